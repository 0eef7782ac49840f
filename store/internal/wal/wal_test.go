package wal

import (
	"bytes"
	"errors"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/store/internal/fsutil"
)

const storeID = 7

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func replayAll(dir string, applied uint64) (l *Log, payloads [][]byte, err error) {
	l, err = Open(dir, storeID, applied, func(_ uint64, payload []byte) error {
		payloads = append(payloads, payload)
		return nil
	})
	return l, payloads, err
}

func written(t testing.TB, payloads ...[]byte) *Log {
	dir := t.TempDir()
	must(t, Create(dir, storeID, 1))
	l, _, err := replayAll(dir, 0)
	must(t, err)
	for _, p := range payloads {
		_, err := l.Append(p)
		must(t, err)
	}
	return l
}

func expect(t *testing.T, dir string, applied uint64, want ...[]byte) *Log {
	t.Helper()
	l, got, err := replayAll(dir, applied)
	must(t, err)
	if !slices.EqualFunc(got, want, bytes.Equal) {
		t.Fatalf("replayed %d payloads, want %d", len(got), len(want))
	}
	return l
}

func TestPayloadsComeBackAcrossSegmentsAndTrims(t *testing.T) {
	var payloads [][]byte
	for i, size := range []int{0, 1, 7, 8, minSegment / 2, minSegment / 2, 5 * minSegment, 100} {
		payloads = append(payloads, bytes.Repeat([]byte{byte(i)}, size))
	}
	l := written(t, payloads...)
	must(t, l.Close(false))
	must(t, expect(t, l.dir, 0, payloads...).Trim(6))
	expect(t, l.dir, 6, payloads[6:]...)
	if _, _, err := replayAll(l.dir, 0); !errors.Is(err, fsutil.ErrCorrupt) {
		t.Errorf("a gap before the log gave %v", err)
	}
	if _, _, err := replayAll(l.dir, 9); !errors.Is(err, fsutil.ErrCorrupt) {
		t.Errorf("a log behind the database gave %v", err)
	}
}

// twoFrames returns a closed log's only file, and where its second frame lies.
func twoFrames(t *testing.T) (l *Log, segment []byte, from, to int64) {
	last := slices.Concat(bytes.Repeat([]byte{1}, 700), make([]byte, 1100), bytes.Repeat([]byte{3}, 700))
	l = written(t, []byte("first"), last)
	must(t, l.Close(false))
	segment, err := os.ReadFile(l.path(1))
	must(t, err)
	return l, segment, headerSize + frameSize(5), headerSize + frameSize(5) + frameHeaderSize + int64(len(last))
}

func TestAnUnfinishedLastWriteEndsTheLog(t *testing.T) {
	l, segment, from, to := twoFrames(t)
	for _, lost := range [][2]int64{{from, sectorSize}, {sectorSize, 2 * sectorSize}, {4 * sectorSize, to + 1}, {to - 3, to + 1}} {
		torn := slices.Clone(segment)
		clear(torn[lost[0]:lost[1]])
		must(t, os.WriteFile(l.path(1), torn, 0o600))
		reopened := expect(t, l.dir, 0, []byte("first"))
		_, err := reopened.Append([]byte("second"))
		must(t, errors.Join(err, reopened.Close(false)))
		expect(t, l.dir, 0, []byte("first"), []byte("second"))
		must(t, errors.Join(os.Remove(l.path(2)), l.mark(1)))
	}
}

// twoSegments returns a closed log with one payload in each segment.
func twoSegments(t *testing.T) (l *Log, payloads [][]byte) {
	payloads = [][]byte{[]byte("first"), make([]byte, minSegment)}
	l = written(t, payloads...)
	must(t, l.Close(false))
	return l, payloads
}

func wantMissing(t *testing.T, l *Log, first uint64) {
	t.Helper()
	must(t, os.Remove(l.path(first)))
	_, _, err := replayAll(l.dir, 0)
	if !errors.Is(err, fsutil.ErrCorrupt) || !strings.Contains(err.Error(), l.path(first)) {
		t.Errorf("the loss of %s gave %v", l.path(first), err)
	}
}

func TestAMissingNewestSegmentIsNamed(t *testing.T) {
	l, _ := twoSegments(t)
	wantMissing(t, l, 2)
	only := written(t)
	wantMissing(t, only, 1)
}

// The first release leaves such logs, since it neither makes nor moves the marker.
func TestALogWithNoMarkerOrAnOldOneOpensAndGetsANewOne(t *testing.T) {
	for name, change := range map[string]func(*Log) error{
		"none": func(l *Log) error { return os.Remove(l.numbered(2, markerSuffix)) },
		"old":  func(l *Log) error { return l.mark(1) },
	} {
		t.Run(name, func(t *testing.T) {
			l, payloads := twoSegments(t)
			must(t, change(l))
			l = expect(t, l.dir, 0, payloads...)
			must(t, errors.Join(l.Prepare(), l.Close(false)))
			wantMissing(t, l, 3)
		})
	}
}

func TestDamageIsNeverTakenForTheEndOfTheLog(t *testing.T) {
	l, segment, from, to := twoFrames(t)
	damaged := [][]byte{nil, segment[:to+100], slices.Concat(segment[:headerSize], make([]byte, from-headerSize), segment[from:])}
	for _, at := range []int64{3, 20, headerSize, headerSize + 9, headerSize + 25, from + 8, from + 30, from + 1300, to - 1} {
		flipped := slices.Clone(segment)
		flipped[at] ^= 1
		damaged = append(damaged, flipped)
	}
	for i, b := range damaged {
		must(t, os.WriteFile(l.path(1), b, 0o600))
		if _, _, err := replayAll(l.dir, 0); !errors.Is(err, fsutil.ErrCorrupt) {
			t.Errorf("damage %d gave %v", i, err)
		}
	}
}

func FuzzSegment(f *testing.F) {
	const salt = 9
	frames := appendFrame(nil, salt, 0, 1, []byte("first"))
	f.Add(appendFrame(frames, salt, int64(len(frames)), 2, make([]byte, 2*sectorSize)))
	f.Add(header{storeID, 1, headerSize, salt}.encode())
	f.Fuzz(func(t *testing.T, b []byte) {
		if h, ok := decodeHeader(b); ok && !bytes.Equal(h.encode()[:40], b[:40]) {
			t.Errorf("the header %+v does not encode as it was", h)
		}
		for offset := int64(0); offset <= int64(len(b)); offset += frameAlign {
			index, payload, state := readFrame(b, salt, offset)
			if state == whole && !bytes.Equal(appendFrame(nil, salt, offset, index, payload)[16:20], b[offset+16:offset+20]) {
				t.Errorf("the frame at %d is whole with a wrong checksum", offset)
			}
		}
	})
}
