package wal

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync"

	"github.com/bitfield/bitfield/store/internal/fsutil"
)

// The first segment is small, so that a store with few writes takes little disk space.
// A later one is twice as large, up to MaxSegment, if segments fill faster than they are trimmed.
const (
	minSegment    = 512 << 10
	MaxSegment    = 8 << 20
	spareName     = "spare"
	segmentSuffix = ".log"
)

// ErrUncertain marks a failed Append whose payload may yet be replayed.
var ErrUncertain = errors.New("the write may or may not have reached the disk")

// Log appends payloads durably. Trim may run concurrently with Append. No other
// methods may run concurrently.
type Log struct {
	dir   string
	store uint64
	next  uint64 // index of the next payload

	file   *os.File // the segment being filled; nil if the next append starts one
	header header
	offset int64
	buf    []byte
	small  bool       // see KeepSmall
	spare  chan spare // delivers the next segment; nil if none is being prepared

	mu     sync.Mutex // guards firsts
	firsts []uint64   // first index of each segment on disk, ascending; never empty
}

type spare struct {
	size int64
	err  error
}

// Create makes an empty log whose first payload will have index next,
// replacing any log in dir.
func Create(dir string, store, next uint64) error {
	if err := fsutil.Remove(dir); err != nil {
		return err
	}
	if err := fsutil.MakeDir(dir); err != nil {
		return err
	}
	l := &Log{dir: dir, store: store, next: next}
	return l.Close(true)
}

// Append returns the payload's index once it is on disk. After an error the
// log stays usable, and the next payload takes the same index.
func (l *Log) Append(payload []byte) (uint64, error) {
	size := frameSize(len(payload))
	if !l.Fits(len(payload)) {
		if err := l.rotate(headerSize + size); err != nil {
			return 0, err
		}
	}
	l.buf = appendFrame(l.buf[:0], l.header.salt, l.offset, l.next, payload)
	err := writeDurably(l.file, l.buf, l.offset)
	if cap(l.buf) > MaxSegment {
		l.buf = nil
	}
	if err != nil {
		// The sync is not retried, because a second one could report success for pages
		// that the kernel has dropped. The next append starts a new segment, which
		// supersedes the end of this one.
		l.closeFile()
		return 0, fmt.Errorf("%w: %w", ErrUncertain, err)
	}
	l.offset += size
	l.next++
	if l.spare == nil && !l.small && l.offset > l.header.size/2 {
		l.prepareSpare(l.nextSize())
	}
	return l.next - 1, nil
}

// Fits reports whether a payload of n bytes can be appended without starting a segment, which takes
// several syncs.
func (l *Log) Fits(n int) bool { return l.file != nil && l.offset+frameSize(n) <= l.header.size }

// nextSize returns the size for the segment after the one that is being filled.
func (l *Log) nextSize() int64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.firsts) > 2 {
		return min(2*l.header.size, MaxSegment)
	}
	return min(l.header.size, MaxSegment)
}

func writeDurably(f *os.File, b []byte, offset int64) error {
	err := fsutil.Step("write", f.Name(), func() error {
		_, err := f.WriteAt(b, offset)
		return err
	})
	if err != nil {
		return err
	}
	return fsutil.Step("sync", f.Name(), func() error { return fsutil.SyncData(f) })
}

// KeepSmall says whether the disk is nearly full. If so, the log prepares no segment ahead, and
// each new one is as small as it can be.
func (l *Log) KeepSmall(small bool) { l.small = small }

// Prepare starts a segment if none is open. Its result thus shows whether an append
// could work.
func (l *Log) Prepare() error {
	if l.file != nil {
		return nil
	}
	return l.rotate(headerSize)
}

func (l *Log) prepareSpare(size int64) {
	ready := make(chan spare, 1)
	l.spare = ready
	go func() { ready <- spare{size, l.fillSpare(size)} }()
}

// takeSpare waits for the spare segment and returns its size. It returns 0 if no spare
// was being prepared, or if that failed.
func (l *Log) takeSpare() (size int64) {
	if l.spare != nil {
		if s := <-l.spare; s.err == nil {
			size = s.size
		}
		l.spare = nil
	}
	return size
}

func (l *Log) fillSpare(size int64) error {
	path := filepath.Join(l.dir, spareName)
	return fsutil.Step("fill", path, func() error { return fillWithZeros(path, size) })
}

func fillWithZeros(path string, size int64) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	// Page-sized writes keep the kernel from caching the file in large units,
	// each of which a later small append would have to process whole.
	for at := int64(0); at < size && err == nil; at += 4096 {
		_, err = f.Write(zeros[:min(4096, size-at)])
	}
	if err == nil {
		err = f.Sync()
	}
	err = errors.Join(err, f.Close())
	if err != nil {
		_ = os.Remove(f.Name()) // frees the space; if this fails, the next attempt truncates the file
	}
	return err
}

// rotate starts a segment of at least the given size.
func (l *Log) rotate(need int64) error {
	l.closeFile()
	size := l.takeSpare()
	if size < need {
		size = max(need, minSegment)
		if err := l.fillSpare(size); err != nil {
			return err
		}
	}
	return l.activateSpare(size)
}

// activateSpare gives the spare segment its header and its name, and makes it the one
// being filled.
func (l *Log) activateSpare(size int64) error {
	h := header{store: l.store, first: l.next, size: size, salt: rand.Uint32()}
	from, to := filepath.Join(l.dir, spareName), l.path(h.first)
	f, err := os.OpenFile(from, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	err = errors.Join(writeDurably(f, h.encode(), 0), f.Close())
	if err != nil {
		return err
	}
	if err := fsutil.Rename(from, to); err != nil {
		return err
	}
	l.mu.Lock()
	if n := len(l.firsts); n == 0 || l.firsts[n-1] != h.first {
		l.firsts = append(l.firsts, h.first)
	}
	l.mu.Unlock()
	if err := l.mark(h.first); err != nil {
		return err
	}
	f, err = os.OpenFile(to, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	l.file, l.header, l.offset = f, h, headerSize
	return nil
}

func (l *Log) closeFile() {
	if l.file != nil {
		_ = l.file.Close() // every acknowledged append has been synced
		l.file = nil
	}
}

func (l *Log) path(first uint64) string { return l.numbered(first, segmentSuffix) }

func (l *Log) numbered(first uint64, suffix string) string {
	return filepath.Join(l.dir, fmt.Sprintf("%016x%s", first, suffix))
}

// Trim deletes the segments that hold nothing after index applied. The newest
// always stays, as the record of how far the log has come.
func (l *Log) Trim(applied uint64) error {
	for {
		l.mu.Lock()
		firsts := l.firsts
		l.mu.Unlock()
		if len(firsts) < 2 || firsts[1] > applied+1 {
			return nil
		}
		if err := fsutil.Remove(l.path(firsts[0])); err != nil {
			return err
		}
		l.mu.Lock()
		l.firsts = l.firsts[1:]
		l.mu.Unlock()
	}
}

// Close releases the log. If empty is true, it also shrinks the log to a single
// header, so the caller must have checkpointed every payload.
func (l *Log) Close(empty bool) error {
	defer l.closeFile()
	l.closeFile()
	l.takeSpare()
	if !empty {
		return nil
	}
	if err := l.fillSpare(headerSize); err != nil {
		return err
	}
	if err := l.activateSpare(headerSize); err != nil {
		return err
	}
	return l.Trim(l.next - 1)
}
