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
	dir   *Dir
	mu    sync.Mutex // orders changes to the file
	size  atomic.Int64
	users int // that have had it released, and are writing; guarded by mu

	unsupported atomic.Bool // the filesystem cannot set space aside, so there is no reserve
}

func newReserve(dir *Dir) *reserve {
	r := &reserve{dir: dir}
	// The replay may need what the last process set aside. A copy of the directory may have the
	// file as a hole, which sets nothing aside.
	if info, err := os.Stat(dir.entry(reserveName)); err == nil {
		allocated, _ := fsutil.Allocated(dir.entry(reserveName))
		if allocated >= info.Size() || r.truncate(0) != nil {
			r.size.Store(info.Size())
		}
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
	if r.users > 0 {
		return r.errFull()
	}
	f, err := r.open()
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

// growToward makes the reserve as near to size bytes as the disk allows.
func (r *reserve) growToward(size int64) {
	const slack = 64 << 10 // for the filesystem's own records
	if free, err := fsutil.FreeSpace(r.dir.Path); err == nil && free > 2*slack {
		_ = r.grow(min(r.size.Load()+free-slack, size)) // If this fails, the next checkpoint tries again.
	}
}

// lacks reports whether the reserve should hold n bytes, but does not.
func (r *reserve) lacks(n int64) bool { return r.size.Load() < n && !r.unsupported.Load() }

func (r *reserve) open() (*os.File, error) {
	return os.OpenFile(r.dir.entry(reserveName), os.O_WRONLY|os.O_CREATE, 0o600)
}

func (r *reserve) errFull() error {
	return &os.PathError{Op: "allocate", Path: r.dir.entry(reserveName), Err: syscall.ENOSPC}
}

func (r *reserve) allocate(f *os.File, from, to int64) error {
	if err := fsutil.Allocate(f, from, 1); err != nil { // This shows whether the filesystem can do it at all.
		return err
	}
	// An allocation that fails fills the disk for a moment, which could fail other writes.
	if free, err := fsutil.FreeSpace(r.dir.Path); err == nil && free < to-from {
		return r.errFull()
	}
	return fsutil.Allocate(f, from, to-from)
}

// use releases the whole reserve, and calls write. Until that returns, the reserve does not
// grow again, as it would take the room from under write.
func (r *reserve) use(write func() error) error {
	r.addUser(1)
	defer r.addUser(-1)
	r.shrink(func() int64 { return 0 })
	return write()
}

func (r *reserve) addUser(n int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.users += n
}

// shrink makes the reserve at most the bytes that limit returns. It calls limit while the
// reserve cannot grow.
func (r *reserve) shrink(limit func() int64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	had := r.size.Swap(0) // so that grow waits for the outcome
	size := limit()
	if size >= had || r.truncate(size) != nil {
		size = had
	}
	r.size.Store(size)
}

func (r *reserve) truncate(size int64) error {
	f, err := r.open()
	if err != nil {
		return err
	}
	return errors.Join(f.Truncate(size), f.Close())
}

// dropReserve deletes the reserve of a store that stops, unless the disk is nearly full. The
// next start might then find no room for one, and could not delete keys without it.
func (d *Dir) dropReserve() {
	const nearlyFull = 1 << 30
	if free, err := fsutil.FreeSpace(d.Path); err != nil || free > nearlyFull {
		_ = os.Remove(d.entry(reserveName)) // If it stays, it only takes up room.
	}
}
