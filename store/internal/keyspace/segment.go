package keyspace

import (
	"context"
	"encoding/binary"
	"strings"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/store/internal/value"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// A segment is a private key that holds a journal's edits for one region of the value
// and one period of time. A journal is therefore logged, checkpointed and expired like
// any other data, and the past of one field is found without reading the rest.
const (
	// JournalRegion is the size of a region in bytes.
	JournalRegion = 8400
	// JournalPeriod is the length of a period in milliseconds.
	JournalPeriod = 10 * 60 * 1000

	fullSegment = engine.MaxLength / 2 // further edits go to the next period's segment
	readWindow  = 64 << 10             // how much of a segment is read at a time; it holds any edit
)

// Edit is what one command did within one region.
type Edit struct {
	Time   int64 // Unix milliseconds
	Seq    uint64
	Note   []byte
	Offset int64  // in bytes
	Flips  []byte // the old bytes XOR the new
}

func (e *Edit) code(c *wire.Codec) {
	wire.Int(c, &e.Time)
	wire.Uint(c, &e.Seq)
	wire.Bytes(c, &e.Note)
	wire.Uint(c, &e.Offset)
	wire.Bytes(c, &e.Flips)
}

const journalPrefix = "journal/"

// IsSegment reports whether k is a segment of some journal.
func (k Key) IsSegment() bool { return strings.HasPrefix(string(k), Private+journalPrefix) }

// journalName starts the names of all the segments of key's journal.
func journalName(key Key) []byte {
	return append(binary.BigEndian.AppendUint16([]byte(journalPrefix), uint16(len(key))), key...)
}

// SegmentPrefix starts the keys of all the segments of key's journal.
func SegmentPrefix(key Key) Key { return Key(Private + string(journalName(key))) }

// RegionName starts the names of a region's segments, which sort newest first.
func RegionName(key Key, generation uint32, region int64) []byte {
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(journalName(key), generation), uint32(region))
}

// segmentKey inverts the period's bits, to give the order that RegionName promises.
func segmentKey(region []byte, period int64) Key {
	return Key(Private + string(binary.BigEndian.AppendUint64(region, ^uint64(period))))
}

// SegmentEnd returns the time by which all of a segment's edits were made.
func SegmentEnd(segment Key) int64 {
	return int64(^binary.BigEndian.Uint64([]byte(segment[len(segment)-8:]))+1) * JournalPeriod
}

// appendEdit writes the edit and then its size, so that a segment can be read backwards.
func (tx *Tx) appendEdit(region []byte, j *journal, edit *Edit) error {
	c := wire.Encoder(tx.ks.editBuffer[:0])
	edit.code(&c)
	encoded := binary.BigEndian.AppendUint16(c.Buffer(), uint16(len(c.Buffer())))
	tx.ks.editBuffer = encoded
	for period := edit.Time / JournalPeriod; ; period++ {
		e, err := tx.Open(segmentKey(region, period))
		if err != nil {
			return err
		}
		v := tx.Editable(e)
		if v.Len() >= fullSegment {
			continue
		}
		if err := v.Write(encoded, v.Len()); err != nil {
			return err
		}
		tx.Edited(e, v, v.Len()+int64(len(encoded)))
		e.expiresAt = SegmentEnd(e.key) + j.retention
		return nil
	}
}

// SegmentReader reads segments with one buffer. The zero value is ready for use.
type SegmentReader struct{ window []byte }

// Read visits the edits of a pinned segment, newest first, while visit returns true. The
// Edit and its slices are valid only during the call. A segment that cannot be decoded
// gives wire.ErrMalformed.
func (r *SegmentReader) Read(ctx context.Context, segment *value.Value, visit func(*Edit) bool) error {
	var edit Edit
	for end := segment.Len(); end > 0; {
		size := min(end, readWindow)
		r.window = append(r.window[:0], make([]byte, size)...)
		if err := segment.Read(r.window, end-size); err != nil {
			return err
		}
		rest, ok := LastEdit(r.window, &edit)
		if !ok {
			return wire.ErrMalformed
		}
		for ok {
			if !visit(&edit) {
				return nil
			}
			rest, ok = LastEdit(rest, &edit)
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		end -= size - int64(len(rest))
	}
	return nil
}

// LastEdit decodes the edit at the end of b, and returns the bytes before it. It returns
// b and false if b does not end with a whole edit.
func LastEdit(b []byte, edit *Edit) (rest []byte, ok bool) {
	end := len(b) - 2
	if end < 0 || int(binary.BigEndian.Uint16(b[end:])) > end {
		return b, false
	}
	start := end - int(binary.BigEndian.Uint16(b[end:]))
	c := wire.Decoder(b[start:end])
	edit.code(&c)
	if c.Finish() != nil {
		return b, false
	}
	return b[:start], true
}
