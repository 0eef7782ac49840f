package datadir

import (
	"errors"
	"fmt"
	"os"

	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/fsutil"
	"github.com/bitfield/bitfield/store/internal/wal"
)

// The kinds of I/O failure. Package store documents them.
var (
	ErrDiskFull    = errors.New("the disk is full")
	ErrUnavailable = errors.New("the store cannot write")
)

// Classify wraps an I/O failure in ErrDiskFull if a lack of room certainly stopped the
// write, and otherwise in ErrUnavailable. Damage and a closed file keep their own kinds.
func Classify(err error) error {
	switch {
	case err == nil, errors.Is(err, fsutil.ErrCorrupt), errors.Is(err, disk.ErrClosed):
		return err
	case fsutil.IsFull(err) && !errors.Is(err, wal.ErrUncertain):
		return fmt.Errorf("%w: %w", ErrDiskFull, err)
	}
	return fmt.Errorf("%w: %w", ErrUnavailable, err)
}

// ExplainAccess adds the remedy to an error that says that dir is full or cannot be written.
func ExplainAccess(dir string, err error) error {
	var pathErr *os.PathError
	switch {
	case fsutil.IsFull(err):
		return fmt.Errorf("%w; free some space for %s", err, dir)
	case errors.As(err, &pathErr) && pathErr.Op != "read":
		return fmt.Errorf("%w; make %s a directory that this user can write to, or choose another data directory", err, dir)
	}
	return err
}
