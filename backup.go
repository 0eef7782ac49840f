package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"runtime"

	"github.com/bitfield/bitfield/internal/progress"
	"github.com/bitfield/bitfield/internal/remote"
	"github.com/bitfield/bitfield/store"
)

type backupCmd struct {
	URL       string `required:"" placeholder:"URL" help:"The server to copy, such as http://localhost:8080."`
	Token     secret `placeholder:"TOKEN" help:"The server's token for full access."`
	TokenFile string `placeholder:"FILE" help:"File that holds the token. --token wins over it."`
	File      string `arg:"" help:"The file to write. An older one is replaced only by a whole, verified backup."`
}

func (cmd *backupCmd) Run(ctx context.Context, c console) (err error) {
	token := cmd.Token.text
	if token == "" && cmd.TokenFile != "" {
		if token, err = readTokenFile(cmd.TokenFile); err != nil {
			return err
		}
	}
	server, err := remote.New(cmd.URL, token)
	if err != nil {
		return err
	}
	defer server.Close()
	var size int64
	var contents store.Contents
	err = replaceFile(cmd.File, func(f *os.File) (err error) {
		if size, err = download(ctx, server, f, c.err); err != nil {
			return err
		}
		meter := progress.Start(c.err, "verifying", size, nil)
		defer meter.Stop()
		if contents, err = store.VerifyBackup(metered{ctx, io.NewSectionReader(f, 0, size), meter}); err != nil {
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

// replaceFile gives name the bytes that fill writes, readable by the owner alone.
// Through any failure or crash, name is either as it was or whole.
func replaceFile(name string, fill func(*os.File) error) error {
	if target, err := filepath.EvalSymlinks(name); err == nil {
		name = target
	}
	if info, err := os.Stat(name); name == "" || name == "-" || err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("%q is not a regular file: name the file to write, such as bitfield.backup", name)
	}
	dir := filepath.Dir(name)
	f, err := os.CreateTemp(dir, ".bitfield-*.partial")
	if err != nil {
		return fmt.Errorf("cannot write in %s: %w", dir, errors.Unwrap(err))
	}
	if err = fill(f); err == nil {
		err = f.Sync()
	}
	if err = errors.Join(err, f.Close()); err == nil {
		err = os.Rename(f.Name(), name)
	}
	if err != nil {
		_ = os.Remove(f.Name())
		return err
	}
	return syncDir(dir)
}

func syncDir(name string) error {
	if runtime.GOOS == "windows" {
		return nil // it cannot sync a directory
	}
	dir, err := os.Open(name)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

// metered is a reader that shows its progress, and stops when ctx ends.
type metered struct {
	ctx   context.Context
	r     io.Reader
	meter *progress.Meter
}

func (m metered) Read(p []byte) (int, error) {
	if err := m.ctx.Err(); err != nil {
		return 0, err
	}
	n, err := m.r.Read(p)
	m.meter.Add(int64(n))
	return n, err
}
