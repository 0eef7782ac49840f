package value

import (
	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
)

// Audit reads every chunk of a freshly loaded value, and verifies its count
// and extent. It adds v's blobs to owned, where none of them may be yet.
func (v *Value) Audit(owned map[uint64]bool) error {
	claim := func(h home) error {
		if owned[h.blob] {
			return v.pool.file.Corrupt("blob %d has two owners", h.blob)
		}
		if h.blob != 0 {
			owned[h.blob] = true
		}
		return nil
	}
	for _, pg := range v.pages {
		if pg == nil {
			continue
		}
		if err := claim(pg.home); err != nil {
			return err
		}
	}
	buf := NewBuffer()
	defer buf.Release()
	for i, p := range v.allPieces {
		b, err := v.pool.peek(p, buf)
		if err != nil {
			return err
		}
		if engine.Count(b) != int(p.count) || int64(i)*chunk.Size+int64(len(b)) > v.length {
			return v.pool.file.Corrupt("chunk %d disagrees with its count or its value's length", i)
		}
		if err := claim(p.home); err != nil {
			return err
		}
	}
	return nil
}
