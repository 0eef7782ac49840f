package commit

import (
	"encoding/binary"

	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// Batch is writes that the log holds together, and that apply at one time.
type Batch struct {
	keyspace.BatchHeader
	Time   int64 // Unix milliseconds
	Writes []*Write
}

// AppendBatch appends the form that the log holds: the time as eight bytes, and then the
// record of each write.
func AppendBatch(buf []byte, now int64, writes []*Write) []byte {
	buf = binary.BigEndian.AppendUint64(buf, uint64(now))
	for _, w := range writes {
		buf = append(buf, w.Record...)
	}
	return buf
}

// BatchLen returns how many bytes AppendBatch adds.
func BatchLen(writes []*Write) int {
	n := 8
	for _, w := range writes {
		n += len(w.Record)
	}
	return n
}

// SplitBatch returns the time and the records of a batch from AppendBatch.
func SplitBatch(b []byte) (now int64, records []byte, err error) {
	if len(b) < 8 {
		return 0, nil, wire.ErrMalformed
	}
	return int64(binary.BigEndian.Uint64(b)), b[8:], nil
}
