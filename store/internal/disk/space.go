package disk

import (
	"errors"
	"os"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/bitfield/bitfield/store/internal/fsutil"
)

// PageSize is the unit in which the file is written.
const PageSize = pageSize

// BlobSize returns about the most bytes of the file that a blob of n bytes takes. Unless the blob
// is large, bbolt puts it in a leaf with at least one other, and a leaf takes whole pages.
func BlobSize(n int64) int64 {
	const overhead, ownBucket, halfPage = 36, 80, pageSize / 2
	n += overhead
	return min(2*n, (n+halfPage-1)/halfPage*halfPage+ownBucket)
}

// NameSize returns about the most bytes of the file that a name of n bytes takes in one index,
// which is that of the records or that of the expiries. A leaf may be half empty, and the branches
// above it hold long names again.
func NameSize(n int64) int64 { return 64 + 3*n }

// ReleaseFreePages gives the file's free pages back to the filesystem, by punching holes. The
// file keeps its length. It does nothing where the system cannot do that, or while a long
// transaction might still read those pages.
func (f *File) ReleaseFreePages() error {
	f.writing.Lock()
	defer f.writing.Unlock()
	if err := f.prepareToWrite(); err != nil || !f.awaitOlderReaders() {
		return err
	}
	file, err := os.OpenFile(f.path, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	err = f.view(func(tx *bolt.Tx) error { return f.punchFreePages(tx, file) })
	if errors.Is(err, errors.ErrUnsupported) {
		err = nil
	}
	return errors.Join(err, file.Close())
}

// awaitOlderReaders reports whether it saw a moment with no transaction open.
func (f *File) awaitOlderReaders() bool {
	for range 1000 {
		if f.mu.TryLock() { // Lock would make new readers wait for a long one.
			f.mu.Unlock()
			return true
		}
		time.Sleep(100 * time.Microsecond)
	}
	return false
}

func (f *File) punchFreePages(tx *bolt.Tx, file *os.File) error {
	// The only call that bbolt offers for finding its free pages would touch every page.
	var free []uint64
	err := newLayoutCheck(tx, file, 0).checkFreelist(uint64(tx.ID()%2), func(id uint64) { free = append(free, id) })
	if stats := tx.DB().Stats(); err != nil || len(free) != stats.FreePageN+stats.PendingPageN {
		return errors.Join(f.Corrupt("its list of free pages is wrong"), err)
	}
	for len(free) > 0 {
		n := 1
		for n < len(free) && free[n] == free[0]+uint64(n) {
			n++
		}
		if err := fsutil.PunchHole(file, int64(free[0])*pageSize, int64(n)*pageSize); err != nil {
			return err
		}
		free = free[n:]
	}
	info, err := file.Stat()
	if err != nil || info.Size() <= tx.Size() {
		return err
	}
	return fsutil.PunchHole(file, tx.Size(), info.Size()-tx.Size()) // A failed commit may have written there.
}
