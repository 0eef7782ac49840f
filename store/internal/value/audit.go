package value

import (
	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
)

// Audit reads every chunk of a freshly loaded value, and verifies it as EachVerified
// does. It adds the blobs of v to owned, and fails if one is there already.
func (v *Value) Audit(owned map[uint64]bool) error {
	claim := func(blob uint64) error {
		if owned[blob] {
			return v.pool.file.Corrupt("blob %d has two owners", blob)
		}
		if blob != 0 {
			owned[blob] = true
		}
		return nil
	}
	for _, pg := range v.pages {
		if pg == nil {
			continue
		}
		if err := claim(pg.blob); err != nil {
			return err
		}
	}
	return v.EachVerified(func(i int, _ []byte) error { return claim(v.piece(i).blob) })
}

// EachVerified visits the chunks of a freshly loaded value, without caching them. It
// fails at a chunk that disagrees with its count of set bits, or that extends past the
// value's length.
func (v *Value) EachVerified(visit func(i int, b []byte) error) error {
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
		if err := visit(i, b); err != nil {
			return err
		}
	}
	return nil
}
