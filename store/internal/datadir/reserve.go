package datadir

import (
	"errors"
	"os"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/bitfield/bitfield/store/internal/fsutil"
)

// reserveName is a file that only takes up room. Its contents never matter.
const reserveName = "reserve"

// A reserve is disk space that is set aside for writes that have been accepted. It is
// released when the disk turns out to be full, so that those writes can still be stored. It
// is safe for concurrent use.
type reserve struct {
	dir  *Dir
	mu   sync.Mutex // orders changes to the file
	size atomic.Int64

	unsupported atomic.Bool // the filesystem cannot set space aside, so there is no reserve
}

func newReserve(dir *Dir) *reserve {
	r := &reserve{dir: dir}
	if info, err := os.Stat(dir.entry(reserveName)); err == nil { // The replay may need what the last process set aside.
		r.size.Store(info.Size())
	}
	return r
}

// grow makes the reserve at least size bytes. If it fails, the reserve stays as it was.
func (r *reserve) grow(size int64) error {
	if size <= r.size.Load() || r.unsupported.Load() {
		return nil
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	had := r.size.Load()
	if size <= had {
		return nil
	}
	f, err := os.OpenFile(r.dir.entry(reserveName), os.O_WRONLY|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	err = r.allocate(f, had, size)
	switch {
	case errors.Is(err, errors.ErrUnsupported):
		r.unsupported.Store(true)
		return errors.Join(f.Close(), os.Remove(f.Name()))
	case err != nil:
		_, _ = f.Truncate(had), f.Close() // The first error is the one to report.
		return err
	}
	r.size.Store(size)
	return f.Close()
}

func (r *reserve) allocate(f *os.File, from, to int64) error {
	if err := fsutil.Allocate(f, from+1); err != nil { // This shows whether the filesystem can do it at all.
		return err
	}
	// An allocation that fails fills the disk for a moment, which could fail other writes.
	if free, err := fsutil.FreeSpace(r.dir.Path); err == nil && free < to-from {
		return &os.PathError{Op: "allocate", Path: f.Name(), Err: syscall.ENOSPC}
	}
	return fsutil.Allocate(f, to)
}

// shrink makes the reserve at most the bytes that limit returns, and reports whether that
// freed any. It calls limit while the reserve cannot grow.
func (r *reserve) shrink(limit func() int64) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	had := r.size.Swap(0) // so that grow waits for the outcome
	size := limit()
	freed := size < had && os.Truncate(r.dir.entry(reserveName), size) == nil
	if !freed {
		size = had
	}
	r.size.Store(size)
	return freed
}
