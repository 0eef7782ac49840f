package fsutil

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// Allocate has the filesystem set aside n bytes of f, which grows if need be. Where the filesystem
// cannot set bytes aside, it changes nothing and returns errors.ErrUnsupported.
func Allocate(f *os.File, offset, n int64) error { return fallocate(f, 0, offset, n) }

// PunchHole frees n bytes of f, which then read as zeros. It may return errors.ErrUnsupported.
func PunchHole(f *os.File, offset, n int64) error {
	return fallocate(f, unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_KEEP_SIZE, offset, n)
}

func fallocate(f *os.File, mode uint32, offset, n int64) error {
	for {
		err := unix.Fallocate(int(f.Fd()), mode, offset, n)
		if err == nil {
			return nil
		}
		if !errors.Is(err, unix.EINTR) {
			return &os.PathError{Op: "allocate", Path: f.Name(), Err: err}
		}
	}
}

// FreeSpace returns the bytes that this user may still take on dir's filesystem.
func FreeSpace(dir string) (int64, error) {
	var fs unix.Statfs_t
	if err := unix.Statfs(dir, &fs); err != nil {
		return 0, err
	}
	if fs.Blocks == 0 { // as for a tmpfs without a limit
		return 0, errors.ErrUnsupported
	}
	return int64(fs.Bavail) * int64(fs.Bsize), nil //nolint:unconvert // Bsize has 32 bits on some processors.
}

// Allocated returns the bytes that a file takes on the disk, which leaves out its holes.
func Allocated(path string) (int64, error) {
	var stat unix.Stat_t
	err := unix.Stat(path, &stat)
	return stat.Blocks * 512, err
}
