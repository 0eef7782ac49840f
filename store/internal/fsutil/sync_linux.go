package fsutil

import (
	"errors"
	"os"
	"syscall"
)

// SyncData makes a file's bytes durable, without waiting for its timestamps.
func SyncData(f *os.File) error {
	for {
		err := syscall.Fdatasync(int(f.Fd()))
		if err == nil {
			return nil
		}
		if !errors.Is(err, syscall.EINTR) {
			return &os.PathError{Op: "sync", Path: f.Name(), Err: err}
		}
	}
}
