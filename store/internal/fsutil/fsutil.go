package fsutil

import (
	"errors"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
)

// ErrCorrupt marks stored data that fails its checks.
var ErrCorrupt = errors.New("stored data is damaged")

// Corrupt returns an ErrCorrupt that names the file, the finding and the remedy.
func Corrupt(path, format string, args ...any) error {
	return fmt.Errorf("%w: %s: %s; restore the data directory from a backup", ErrCorrupt, path, fmt.Sprintf(format, args...))
}

// IsFull reports whether err means that the disk has no room.
func IsFull(err error) bool {
	const windowsDiskFull = syscall.Errno(112)
	if runtime.GOOS == "windows" {
		return errors.Is(err, windowsDiskFull)
	}
	// bbolt keeps only the text of some errors, so errors.Is is not enough.
	return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) ||
		(err != nil && strings.HasSuffix(err.Error(), syscall.ENOSPC.Error()))
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Checksum extends a CRC-32C with b.
func Checksum(sum uint32, b []byte) uint32 { return crc32.Update(sum, castagnoli, b) }

// Rename moves a file into place durably.
func Rename(from, to string) error {
	if err := Step("rename", to, func() error { return os.Rename(from, to) }); err != nil {
		return err
	}
	return Step("sync directory", to, func() error { return SyncDir(filepath.Dir(to)) })
}

// Remove deletes a file, or a directory with all that it holds, if it is there.
func Remove(path string) error {
	return Step("remove", path, func() error { return os.RemoveAll(path) })
}

// MakeDir creates a directory and its parents durably.
func MakeDir(dir string) error {
	dir = filepath.Clean(dir)
	parent := filepath.Dir(dir)
	if info, err := os.Stat(dir); err == nil && info.IsDir() {
		// Whoever made the directory may not have synced it. A failure is no reason to
		// stop, because the parent may be unreadable or on a read-only filesystem.
		_ = SyncDir(parent)
		return nil
	}
	if _, err := os.Stat(parent); errors.Is(err, os.ErrNotExist) && parent != dir {
		if err := MakeDir(parent); err != nil {
			return err
		}
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	return SyncDir(parent)
}

// SyncFile makes a file's bytes and its name durable.
func SyncFile(path string) error {
	f, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	return errors.Join(SyncData(f), f.Close(), SyncDir(filepath.Dir(path)))
}

// SyncDir makes a directory's entries durable.
func SyncDir(dir string) error {
	if runtime.GOOS == "windows" { // Windows cannot sync a directory
		return nil
	}
	d, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(d.Sync(), d.Close())
}
