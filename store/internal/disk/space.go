package disk

import (
	"encoding/binary"
	"errors"
	"os"
	"slices"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/bitfield/bitfield/store/internal/fsutil"
)

// PageSize is the unit in which the file is written.
const PageSize = pageSize

// BlobSize returns about the most bytes of the file that a blob of n bytes takes. bbolt puts
// at least two blobs in a leaf, and a leaf takes whole pages.
func BlobSize(n int64) int64 {
	const overhead, halfPage = 36, pageSize / 2
	n += overhead
	return min(2*n, (n+halfPage-1)/halfPage*halfPage)
}

// ReleaseFreePages gives the file's free pages back to the filesystem, by punching holes. The
// file keeps its length. It does nothing where the system cannot do that, or while a long
// transaction might still read those pages.
func (f *File) ReleaseFreePages() error {
	f.writing.Lock()
	defer f.writing.Unlock()
	if f.needsReopen {
		if err := f.reopen(); err != nil {
			return err
		}
	}
	if !f.awaitOlderReaders() {
		return nil
	}
	file, err := os.OpenFile(f.path, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	// Until the latest commit is certainly durable, a crash could bring back the one before,
	// which uses some of these pages.
	err = fsutil.SyncData(file)
	if err == nil {
		err = f.view(func(tx *bolt.Tx) error { return f.punchFreePages(tx, file) })
	}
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
	free, err := f.readFreelist(tx, file)
	if err != nil {
		return err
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

// readFreelist returns the free pages in order. It reads bbolt's own list from the file,
// because the only call that bbolt offers would touch every page.
func (f *File) readFreelist(tx *bolt.Tx, file *os.File) ([]uint64, error) {
	const (
		headerSize     = 16
		countOffset    = 10 // in a page's header
		freelistOffset = 48 // in a meta page
		txIDOffset     = 64
		longCount      = 0xFFFF // the true count is then the list's first element
	)
	native := binary.NativeEndian
	var meta [txIDOffset + 8]byte
	if _, err := file.ReadAt(meta[:], int64(tx.ID()%2)*pageSize); err != nil {
		return nil, err
	}
	stats := tx.DB().Stats()
	count, start := stats.FreePageN+stats.PendingPageN, headerSize
	if count >= longCount {
		start += 8
	}
	list := make([]byte, start+8*count)
	if _, err := file.ReadAt(list, int64(native.Uint64(meta[freelistOffset:]))*pageSize); err != nil {
		return nil, err
	}
	free := make([]uint64, count)
	for i := range free {
		free[i] = native.Uint64(list[start+8*i:])
	}
	if native.Uint64(meta[txIDOffset:]) != uint64(tx.ID()) || int(native.Uint16(list[countOffset:])) != min(count, longCount) ||
		!slices.IsSorted(free) || count > 0 && (free[0] < 2 || free[count-1] >= uint64(tx.Size()/pageSize)) {
		return nil, f.Corrupt("its list of free pages is malformed")
	}
	return free, nil
}
