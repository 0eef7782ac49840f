package keyspace

import (
	"encoding/binary"

	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/value"
)

// joinRecord returns the body of a key's record in the file: its version, then its value's index.
func joinRecord(version uint64, index []byte) []byte {
	return append(binary.AppendUvarint(make([]byte, 0, 10+len(index)), version), index...)
}

// SplitRecord returns the key's version and its value's index from the body of a record.
func SplitRecord(body []byte) (version uint64, index []byte) {
	version, n := binary.Uvarint(body)
	if n <= 0 {
		return 0, nil
	}
	return version, body[n:]
}

// Layout is the disk.Layout of keys' records.
type Layout struct{}

// RecordRefs implements disk.Layout.
func (Layout) RecordRefs(body []byte, read func(id uint64) []byte, visit func(disk.Ref)) {
	_, index := SplitRecord(body)
	value.IndexRefs(index, read, visit)
}

// NodeRefs implements disk.Layout.
func (Layout) NodeRefs(blob []byte, visit func(disk.Ref)) { value.NodeRefs(blob, visit) }

// NewPool returns a pool of limit bytes for the values of a file.
func NewPool(file *disk.File, limit int64) (*value.Pool, error) {
	return value.NewPool(file, Layout{}, limit)
}

// EachRecord visits every record of the file outside any transaction, so that
// visit may use the file too.
func EachRecord(file *disk.File, visit func(Key, disk.Record) error) error {
	const maxPage = 1 << 20
	for from := Public; from != ""; {
		var page []disk.Update
		var size int
		start := from
		from = ""
		err := file.Scan(start, func(name []byte, r disk.Record) bool {
			if size >= maxPage {
				from = string(name)
				return false
			}
			r.Body = append([]byte(nil), r.Body...)
			page, size = append(page, disk.Update{Name: string(name), Record: r}), size+entryWeight+len(name)+len(r.Body)
			return true
		})
		for i := 0; i < len(page) && err == nil; i++ {
			err = visit(Key(page[i].Name), page[i].Record)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
