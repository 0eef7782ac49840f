package api

import (
	"io"
	"net/http"

	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/internal/problem"
)

// maxBackups limits the backups in progress, because each one keeps old data from
// being freed until its download ends.
const maxBackups = 2

func (s *server) backup() handler {
	slots := make(chan struct{}, maxBackups)
	return func(w http.ResponseWriter, r *http.Request) error {
		if r.Method == http.MethodHead {
			describeBackup(w.Header())
			return nil
		}
		select {
		case slots <- struct{}{}:
			defer func() { <-slots }()
		default:
			return problem.Errorf(problem.Overloaded, "%d backups are under way: retry when one has ended", maxBackups)
		}
		body := &backupBody{header: w.Header(), to: httpio.Download(w)}
		err := s.store.Backup(r.Context(), body)
		switch {
		case err == nil:
			s.log.Info("backup sent", "bytes", body.size)
		case body.begun:
			s.abort(r, err)
		}
		return err
	}
}

// backupBody sets the reply's headers at the first write, so that a failure before
// then can still be sent as a problem.
type backupBody struct {
	header http.Header
	to     io.Writer
	begun  bool
	size   int64
}

func (b *backupBody) Write(p []byte) (int, error) {
	if !b.begun {
		b.begun = true
		describeBackup(b.header)
	}
	n, err := b.to.Write(p)
	b.size += int64(n)
	return n, err
}

func describeBackup(h http.Header) {
	h.Set("Content-Type", "application/octet-stream")
	h.Set("Content-Disposition", `attachment; filename="bitfield.backup"`)
}
