package disk

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"math/bits"
	"os"
	"runtime"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/bitfield/bitfield/store/internal/fsutil"
)

// Format is the version of the data directory's layout, including that of the log.
const Format = 2

const pageSize = 4096

var (
	metaBucket   = []byte("meta")   // formatKey and stateKey
	keysBucket   = []byte("keys")   // name -> record
	expiryBucket = []byte("expiry") // time, name -> nothing
	blobsBucket  = []byte("blobs")  // id -> a chunk or a node of a value's index
	looseBucket  = []byte("loose")  // id -> nothing or stillCounted, for each blob that nothing refers to
	largeBucket  = []byte("large")  // id -> a bucket with that one blob: see isLarge
	sharedBucket = []byte("shared") // id -> how many references the blob has, if several
	formatKey    = []byte("format")
	stateKey     = []byte("state")

	format1Buckets = [][]byte{metaBucket, keysBucket, expiryBucket, blobsBucket, looseBucket}
	buckets        = append([][]byte{largeBucket, sharedBucket}, format1Buckets...)

	be = binary.BigEndian
)

// File is an open database file, safe for concurrent use.
type File struct {
	path       string
	size, used atomic.Int64
	damage     error // what Open found that makes it unsafe to write, or nil

	writing     sync.Mutex   // serializes write transactions, and guards needsReopen
	needsReopen bool         // a commit failed, so bbolt's memory may not match the file
	mu          sync.RWMutex // guards db, which a reopen replaces
	db          *bolt.DB
}

// Create makes a database file with the given state. It appears whole or not at all.
func Create(path string, state []byte) error {
	temp := path + ".new"
	if err := os.Remove(temp); err != nil && !errors.Is(err, os.ErrNotExist) {
		return err
	}
	db, err := openBolt(temp, options())
	if err != nil {
		return err
	}
	db.AllocSize = 1 << 20
	err = db.Update(func(tx *bolt.Tx) error {
		if err := createBuckets(tx); err != nil {
			return err
		}
		return errors.Join(
			putChecksummed(tx.Bucket(metaBucket), formatKey, be.AppendUint32(nil, Format)),
			putChecksummed(tx.Bucket(metaBucket), stateKey, state),
			putRecord(tx.Bucket(keysBucket), chainedRecord{name: headName}),
		)
	})
	err = errors.Join(err, db.Close())
	if err != nil {
		return err
	}
	return fsutil.Rename(temp, path)
}

func createBuckets(tx *bolt.Tx) error {
	for _, name := range buckets {
		if _, err := tx.CreateBucketIfNotExists(name); err != nil {
			return err
		}
	}
	return nil
}

func options() *bolt.Options {
	o := &bolt.Options{Timeout: time.Second, FreelistType: bolt.FreelistMapType, PageSize: pageSize}
	// A large initial map avoids remapping, which waits for every reader. On Windows
	// bbolt would grow the file to the size of the map, so the default stays there.
	if runtime.GOOS != "windows" {
		o.InitialMmapSize = 1 << (28 + 10*(bits.UintSize/64))
	}
	return o
}

func openBolt(path string, o *bolt.Options) (*bolt.DB, error) {
	db, err := bolt.Open(path, 0o600, o)
	if errors.Is(err, syscall.ENOMEM) { // the address space is limited
		o.InitialMmapSize = 0
		return bolt.Open(path, 0o600, o)
	}
	return db, err
}

// Open opens an existing file and returns the state of its last checkpoint.
func Open(path string) (f *File, state []byte, err error) {
	f = &File{path: path}
	info, err := os.Stat(path)
	if err != nil {
		return nil, nil, err
	}
	if info.Size() == 0 { // bbolt would take an empty file for a new database
		return nil, nil, f.Corrupt("the file is empty")
	}
	// The file is checked read-only first, because opening it for writing makes bbolt
	// follow pointers that may lead past the end of a truncated file.
	readOnly := options()
	readOnly.ReadOnly = true
	if err := f.open(readOnly); err != nil {
		return nil, nil, err
	}
	err = f.view(func(tx *bolt.Tx) error {
		if tx.Size() > info.Size() {
			return f.Corrupt("it is cut short at %d of %d bytes", info.Size(), tx.Size())
		}
		f.damage, err = f.checkLayout(tx, pagesAtOpen)
		if err == nil {
			state, err = f.readMeta(tx)
		}
		return err
	})
	err = errors.Join(err, f.Close())
	if err != nil {
		return nil, nil, err
	}
	// A killed process may have left its last commit only in the page cache. That commit
	// must be on disk before the log is trimmed, or the pages that it freed are used again.
	if err := fsutil.SyncFile(path); err != nil {
		return nil, nil, err
	}
	if err := f.open(options()); err != nil {
		return nil, nil, err
	}
	return f, state, f.view(f.measure)
}

func (f *File) open(o *bolt.Options) error {
	return f.recoverFaults(func() (err error) {
		f.db, err = openBolt(f.path, o)
		if errors.Is(err, bolterrors.ErrTimeout) {
			return fmt.Errorf("%s is in use: another process holds a lock on it; stop that process, or wait for it to finish", f.path)
		}
		var pathErr *fs.PathError
		var errno syscall.Errno
		if err != nil && !errors.As(err, &pathErr) && !errors.As(err, &errno) {
			return f.Corrupt("%v", err)
		}
		return err
	})
}

func (f *File) readMeta(tx *bolt.Tx) ([]byte, error) {
	meta := tx.Bucket(metaBucket)
	if meta == nil {
		return nil, f.Corrupt("it is not a Bitfield database")
	}
	format, ok := verifyChecksum(formatKey, meta.Get(formatKey))
	if !ok || len(format) != 4 {
		return nil, f.Corrupt("its format version is unreadable")
	}
	if version := be.Uint32(format); version > Format {
		return nil, fmt.Errorf("%s has format %d, and this program reads up to %d; run a newer release of bitfield", f.path, version, Format)
	}
	required := buckets
	if be.Uint32(format) == 1 {
		required = format1Buckets
	}
	for _, name := range required {
		if tx.Bucket(name) == nil {
			return nil, f.Corrupt("its %s bucket is missing", name)
		}
	}
	state, ok := verifyChecksum(stateKey, meta.Get(stateKey))
	if !ok {
		return nil, f.Corrupt("its state fails its checksum")
	}
	return bytes.Clone(state), nil
}

// Close waits for transactions and closes the file.
func (f *File) Close() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.db == nil {
		return nil
	}
	db := f.db
	f.db = nil
	return db.Close()
}

// Size returns the bytes of the file that are in use or free for reuse.
func (f *File) Size() int64 { return f.size.Load() }

// Used is Size without the free pages.
func (f *File) Used() int64 { return f.used.Load() }

// measure updates the results of Size and Used.
func (f *File) measure(tx *bolt.Tx) error {
	stats := tx.DB().Stats()
	f.size.Store(tx.Size())
	f.used.Store(tx.Size() - int64(stats.FreePageN+stats.PendingPageN)*pageSize)
	return nil
}

// Corrupt returns an error for damage found in this file.
func (f *File) Corrupt(format string, args ...any) error {
	return fsutil.Corrupt(f.path, format, args...)
}

// ErrClosed is returned once the file is closed.
var ErrClosed = errors.New("the store is closed")

func (f *File) view(fn func(*bolt.Tx) error) error {
	f.mu.RLock()
	defer f.mu.RUnlock()
	if f.db == nil {
		return ErrClosed
	}
	return f.recoverFaults(func() error { return f.db.View(fn) })
}

// update commits fn's changes. After an error they may or may not be in the
// file, so callers make them safe to repeat.
func (f *File) update(fn func(*bolt.Tx) error) error {
	f.writing.Lock()
	defer f.writing.Unlock()
	if err := f.prepareToWrite(); err != nil {
		return err
	}
	f.mu.RLock()
	defer f.mu.RUnlock()
	if f.db == nil {
		return ErrClosed
	}
	f.db.AllocSize = int(min(max(f.Size()/8, 1<<20), 16<<20)) // The step by which the file grows, with a sync each time.
	err := f.recoverFaults(func() error {
		if err := fsutil.Step("commit", f.path, func() error { return f.db.Update(fn) }); err != nil {
			return err
		}
		return f.db.View(f.measure)
	})
	f.needsReopen = err != nil
	return err
}

// prepareToWrite makes sure that bbolt's memory matches the file, and that its latest commit
// is durable. The caller holds f.writing.
func (f *File) prepareToWrite() error {
	if f.damage != nil || !f.needsReopen {
		return f.damage
	}
	if err := f.reopen(); err != nil {
		return err
	}
	err := fsutil.SyncFile(f.path) // The failed commit may be in the page cache.
	f.needsReopen = err != nil
	return err
}

func (f *File) reopen() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.db != nil {
		_ = f.db.Close() // it has already failed
		f.db = nil
	}
	return f.open(options())
}

// recoverFaults calls fn. It turns the panics and memory faults that a damaged page
// causes inside bbolt into errors.
func (f *File) recoverFaults(fn func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if r := recover(); r != nil {
			err = f.Corrupt("a page is unreadable (%v)", r)
		}
	}()
	return fn()
}

// putChecksummed stores body after a checksum that covers both key and body.
func putChecksummed(b *bolt.Bucket, key, body []byte) error {
	stored := be.AppendUint32(make([]byte, 0, 4+len(body)), fsutil.Checksum(fsutil.Checksum(0, key), body))
	return b.Put(key, append(stored, body...))
}

// verifyChecksum returns the body that putChecksummed stored, if the checksum matches.
func verifyChecksum(key, stored []byte) (body []byte, ok bool) {
	if len(stored) < 4 || be.Uint32(stored) != fsutil.Checksum(fsutil.Checksum(0, key), stored[4:]) {
		return nil, false
	}
	return stored[4:], true
}
