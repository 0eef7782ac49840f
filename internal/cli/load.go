package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"

	"github.com/bitfield/bitfield/internal/ids"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/internal/progress"
	"github.com/bitfield/bitfield/internal/remote"
)

type loadCmd struct {
	Key    keyName    `arg:"" help:"The key to fill."`
	File   string     `arg:"" help:"The file of ids, plain or gzip, or - for standard input."`
	Add    bool       `help:"Add to the ids that the key has, instead of replacing them."`
	Column string     `placeholder:"NAME" help:"The CSV column that has the ids: its name, or its number from 1."`
	Format ids.Format `placeholder:"FORMAT" help:"lines, csv, json, roaring or roaring64. Default: from the content."`
	clientFlags
}

func (cmd *loadCmd) Validate() error {
	if cmd.Column != "" && cmd.Format != "" && cmd.Format != ids.CSV {
		return fmt.Errorf("--column is for CSV, and contradicts --format %s", cmd.Format)
	}
	return nil
}

func (cmd *loadCmd) Run(ctx context.Context, c console) error {
	server, err := cmd.client()
	if err != nil {
		return err
	}
	defer server.Close()
	file, size, err := cmd.open()
	if err != nil {
		return err
	}
	defer file.Close()

	method := http.MethodPut
	if cmd.Add {
		method = http.MethodPost
	}
	path := cmd.Key.idsPath(map[string]string{"format": string(cmd.Format), "column": cmd.Column})
	var reply struct{ Count *int64 }
	meter := progress.Start(c.err, "loading", size, nil)
	err = server.Upload(ctx, method, path, sending{file, meter}, size, &reply)
	meter.Stop()
	switch {
	case errors.Is(err, remote.ErrUnconfirmed):
		return fmt.Errorf("%w: it is safe to load the file again", err)
	case err != nil:
		return interrupted(ctx, err, "nothing was loaded")
	case reply.Count == nil:
		return &remote.Error{Status: http.StatusOK}
	}
	_, err = fmt.Fprintf(c.out, "%q now has %s\n", problem.Shorten(string(cmd.Key)), count(*reply.Count, "id"))
	return err
}

// sending is a file that shows how much of it has been sent.
type sending struct {
	file  io.Reader
	meter *progress.Meter
}

func (s sending) Read(p []byte) (int, error) {
	n, err := s.file.Read(p)
	s.meter.Add(int64(n))
	if errors.Is(err, io.EOF) {
		s.meter.Await("the server is sorting and storing the ids")
	}
	return n, err
}

// open returns the input, and its size or else 0.
func (cmd *loadCmd) open() (_ *os.File, size int64, err error) {
	file := os.Stdin
	if cmd.File != "-" {
		file, err = os.Open(cmd.File)
		if err != nil {
			return nil, 0, err
		}
	}
	info, err := file.Stat()
	if err == nil && info.IsDir() {
		err = fmt.Errorf("%s is a directory: name a file of ids", cmd.File)
	}
	if err != nil {
		return nil, 0, errors.Join(err, file.Close())
	}
	// Another program may have read a part of standard input.
	if at, err := file.Seek(0, io.SeekCurrent); err == nil && info.Mode().IsRegular() {
		size = max(info.Size()-at, 0)
	}
	return file, size, nil
}
