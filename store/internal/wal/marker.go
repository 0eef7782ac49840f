package wal

import (
	"os"

	"github.com/bitfield/bitfield/store/internal/fsutil"
)

// The marker is an empty file that is named after the newest segment. Without it, a log
// that had lost that segment would look like one that ended earlier.
//
// The marker moves only once its segment is durable, so no crash leaves it ahead of the
// log. It may be behind the log or absent, because the first release does not keep it.
const markerSuffix = ".newest"

// marked returns the first index of the segment that the marker names, or 0 if there is
// no marker.
func (l *Log) marked() (uint64, error) {
	firsts, err := list(l.dir, markerSuffix)
	if len(firsts) == 0 {
		return 0, err
	}
	return firsts[len(firsts)-1], nil
}

// mark durably names a segment as the newest.
func (l *Log) mark(first uint64) error {
	old, err := l.marked()
	if err != nil || old == first {
		return err
	}
	path := l.numbered(first, markerSuffix)
	if old != 0 {
		return fsutil.Rename(l.numbered(old, markerSuffix), path)
	}
	if err := fsutil.Step("write", path, func() error { return os.WriteFile(path, nil, 0o600) }); err != nil {
		return err
	}
	return fsutil.Step("sync directory", path, func() error { return fsutil.SyncDir(l.dir) })
}

// checkEnd returns an error if the log has lost its newest segment.
func (l *Log) checkEnd() error {
	marked, err := l.marked()
	if err != nil {
		return err
	}
	var newest uint64
	if len(l.firsts) > 0 {
		newest = l.firsts[len(l.firsts)-1]
	}
	switch {
	case newest < marked:
		return fsutil.Corrupt(l.path(marked), "the newest segment of the log is missing")
	case newest == 0:
		return fsutil.Corrupt(l.dir, "the log is missing")
	}
	return nil
}
