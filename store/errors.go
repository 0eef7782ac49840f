package store

import (
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/fsutil"
	"github.com/bitfield/bitfield/store/internal/wal"
)

// Test for these with errors.Is. A command that fails changes nothing, except
// that after ErrUnavailable a write may still take effect.
var (
	// ErrInvalidKey reports a key that is empty or too long.
	ErrInvalidKey = fmt.Errorf("a key must have 1 to %d bytes", MaxKeyLength)
	// ErrInvalidCommand reports a command whose fields make no sense.
	ErrInvalidCommand = errors.New("invalid command")
	// ErrTooLarge reports a value or a write past its limit.
	ErrTooLarge = errors.New("too large")
	// ErrPrecondition reports a guard that does not hold.
	ErrPrecondition = errors.New("the key is not in the required state")
	// ErrOverloaded reports that too many writes are waiting for the disk.
	ErrOverloaded = errors.New("too many writes are waiting for the disk")
	// ErrDiskFull reports that there is no room for a write.
	ErrDiskFull = errors.New("the disk is full")
	// ErrUnavailable reports that the disk has failed a write or a sync.
	ErrUnavailable = errors.New("the store cannot write")
	// ErrCorrupt reports stored data that fails its checks.
	ErrCorrupt = fsutil.ErrCorrupt
	// ErrClosed reports a store that has been closed.
	ErrClosed = disk.ErrClosed
)

// diskError gives an I/O failure its kind.
func diskError(err error) error {
	switch {
	case err == nil, errors.Is(err, ErrCorrupt), errors.Is(err, ErrClosed):
		return err
	case fsutil.IsFull(err) && !errors.Is(err, wal.ErrUncertain):
		return fmt.Errorf("%w: %w", ErrDiskFull, err)
	}
	return fmt.Errorf("%w: %w", ErrUnavailable, err)
}

// A failure is the error of a background job's latest attempt, or nil.
type failure struct{ err atomic.Pointer[error] }

func (f *failure) get() error {
	if err := f.err.Load(); err != nil {
		return *err
	}
	return nil
}

// set reports whether that changed between failing and working.
func (f *failure) set(err error) (changed bool) {
	if err == nil {
		return f.err.Load() != nil && f.err.Swap(nil) != nil
	}
	return f.err.Swap(&err) == nil
}

func (s *Store) report(f *failure, job string, err error) {
	if !f.set(err) {
		return
	}
	if err != nil {
		s.opts.Logger.Error(job+" failed", "error", err)
	} else {
		s.opts.Logger.Info(job + " works again")
	}
}
