package wal

import (
	"errors"
	"io"
	"math"
	"os"
	"strconv"
	"strings"

	"github.com/bitfield/bitfield/store/internal/fsutil"
)

// Open calls replay, in order, for each payload whose index is greater than applied.
// It returns the log, ready for the next append. A frame that a crash left unfinished
// ends the log. Any other damage or gap is an error.
func Open(dir string, store, applied uint64, replay func(index uint64, payload []byte) error) (*Log, error) {
	firsts, err := list(dir, segmentSuffix)
	if err != nil {
		return nil, err
	}
	l := &Log{dir: dir, store: store, firsts: firsts}
	if err := l.checkEnd(); err != nil {
		return nil, err
	}
	// A killed process may not have synced the name of its newest segment. That name must
	// be on disk before Trim deletes the segments before it.
	if err := fsutil.SyncDir(dir); err != nil {
		return nil, err
	}
	if firsts[0] > applied+1 {
		return nil, fsutil.Corrupt(l.path(firsts[0]), "the log starts at batch %d, but the database file ends at %d", firsts[0], applied)
	}
	for i, first := range firsts {
		end := uint64(math.MaxUint64)
		if i+1 < len(firsts) {
			end = firsts[i+1]
			if end <= applied+1 {
				continue
			}
		}
		err := l.readSegment(first, end, func(index uint64, payload []byte) error {
			if index <= applied {
				return nil
			}
			return replay(index, payload)
		})
		if err != nil {
			return nil, err
		}
	}
	if l.next <= applied {
		return nil, fsutil.Corrupt(dir, "the log ends at batch %d, before the database file's %d", l.next-1, applied)
	}
	return l, nil
}

// Used reports whether dir holds a log that has ever been opened for writing.
func Used(dir string) (bool, error) {
	firsts, err := list(dir, segmentSuffix)
	if err != nil || len(firsts) == 0 {
		return false, err
	}
	info, err := os.Stat((&Log{dir: dir}).path(firsts[0]))
	if err != nil {
		return false, err
	}
	return len(firsts) > 1 || firsts[0] > 1 || info.Size() > headerSize, nil
}

// list returns, in ascending order, the indexes in the names that end with suffix.
func list(dir, suffix string) (firsts []uint64, err error) {
	entries, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return nil, err
	}
	for _, e := range entries {
		name, ok := strings.CutSuffix(e.Name(), suffix)
		if first, err := strconv.ParseUint(name, 16, 64); ok && err == nil && len(name) == 16 {
			firsts = append(firsts, first)
		}
	}
	return firsts, nil
}

// readSegment visits the frames whose indexes are in [first, end), and sets l.next to
// the index after the last one. Frames from end on are failed appends, which the next
// segment has superseded.
func (l *Log) readSegment(first, end uint64, visit func(uint64, []byte) error) error {
	path := l.path(first)
	segment, err := readSynced(path)
	if err != nil {
		return err
	}
	h, ok := decodeHeader(segment)
	switch {
	case !ok || h.first != first:
		return fsutil.Corrupt(path, "its header is unreadable")
	case h.store != l.store:
		return fsutil.Corrupt(path, "it belongs to another database file")
	case h.size != int64(len(segment)):
		return fsutil.Corrupt(path, "it has %d bytes instead of %d", len(segment), h.size)
	}
	offset := int64(headerSize)
	for l.next = first; l.next < end; l.next++ {
		index, payload, state := readFrame(segment, h.salt, offset)
		if state != whole || index != l.next {
			if state == whole || state == damaged || end != math.MaxUint64 || hasFrameAfter(segment, h.salt, offset) {
				return fsutil.Corrupt(path, "batch %d at byte %d is unreadable", l.next, offset)
			}
			return nil
		}
		if err := visit(index, payload); err != nil {
			return err
		}
		offset += frameSize(len(payload))
	}
	return nil
}

func hasFrameAfter(segment []byte, salt uint32, offset int64) bool {
	for offset += frameAlign; offset < int64(len(segment)); offset += frameAlign {
		if _, _, state := readFrame(segment, salt, offset); state == whole {
			return true
		}
	}
	return false
}

// readSynced syncs a file and then reads it. A killed process may have written a frame
// that is only in the page cache, and no client may see the effects of that frame
// until it is on disk.
func readSynced(path string) ([]byte, error) {
	f, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }()
	if err := fsutil.SyncData(f); err != nil {
		return nil, err
	}
	info, err := f.Stat()
	if err != nil {
		return nil, err
	}
	b := make([]byte, info.Size())
	_, err = io.ReadFull(f, b)
	return b, err
}
