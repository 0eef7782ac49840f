package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"

	"github.com/bitfield/bitfield/internal/progress"
	"github.com/bitfield/bitfield/internal/remote"
	"github.com/bitfield/bitfield/store"
)

type backupCmd struct {
	clientFlags
	File string `arg:"" help:"The file to write. An older one is replaced only by a whole, verified backup."`
}

func (cmd *backupCmd) Run(ctx context.Context, c console) error {
	server, err := cmd.client()
	if err != nil {
		return err
	}
	defer server.Close()
	var size int64
	var contents store.Contents
	err = replaceFile(cmd.File, func(f *os.File) (err error) {
		size, err = download(ctx, server, f, c.err)
		if err != nil {
			return err
		}
		meter := progress.Start(c.err, "verifying", size, nil)
		defer meter.Stop()
		contents, err = store.VerifyBackup(metered{ctx, io.NewSectionReader(f, 0, size), meter})
		if err != nil {
			return fmt.Errorf("what %s sent does not verify, so it was not saved: %w", server, err)
		}
		return nil
	})
	if err != nil {
		return interrupted(ctx, err, "no backup was saved")
	}
	_, err = fmt.Fprintf(c.out, "saved %s to %s (%v)\n", countKeys(contents), cmd.File, byteSize(size))
	return err
}

func download(ctx context.Context, server *remote.Client, to, status io.Writer) (int64, error) {
	reply, err := server.Do(ctx, http.MethodGet, "/v1/backup", nil, 0)
	if err != nil {
		return 0, err
	}
	defer reply.Body.Close()
	meter := progress.Start(status, "downloading", 0, nil)
	defer meter.Stop()
	size, err := io.Copy(to, io.TeeReader(reply.Body, meter))
	if _, local := errors.AsType[*os.PathError](err); local {
		return 0, fmt.Errorf("no backup was saved: %w", err)
	} else if err != nil {
		return 0, fmt.Errorf("the download broke off after %v, so no backup was saved (%w): see the server's log, and try again", byteSize(size), err)
	}
	return size, nil
}
