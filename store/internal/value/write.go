package value

import (
	"math/bits"
	"slices"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
)

// SetLen sets the length in bytes. Before it shortens a value, the caller must have
// cleared every bit past the new length.
func (v *Value) SetLen(length int64) { v.length, v.pin = length, nil }

// ownPage returns the page of chunk i, ready to be changed in place. It first copies a
// page that a frozen value may share.
func (v *Value) ownPage(i int) *page {
	n := i / pagePieces
	v.pages = extend(v.pages, n)
	pg := v.pages[n]
	if pg == nil {
		pg = newPage(v.gen)
	} else if pg.gen != v.gen {
		v.pool.mu.Lock()
		v.pool.retireLocation(&pg.location)
		v.pool.mu.Unlock()
		old := pg
		pg = newPage(v.gen)
		pg.count, pg.pieces = old.count, append(pg.pieces, old.pieces...)
	}
	pg.pieces = extend(pg.pieces, i%pagePieces)
	v.pages[n] = pg
	return pg
}

// install makes p, which is new or nil, the piece of chunk i.
func (v *Value) install(i int, p *piece) {
	old := v.piece(i)
	if old == nil && p == nil {
		return
	}
	pg := v.ownPage(i)
	pg.pieces[i%pagePieces] = p
	if old != nil {
		pg.count -= int64(old.count)
		v.addWeight(old, -1)
	}
	if p != nil {
		pg.count += int64(p.count)
		v.addWeight(p, 1)
	}
	v.pool.replace(old, p)
	v.pin = nil
	v.lineage++
	if uint8(v.lineage) == 0 {
		v.lineage = v.pool.gen.Add(1) << 8
	}
}

// addWeight adds the weight of p to that of v if sign is 1, and subtracts it if sign
// is -1.
func (v *Value) addWeight(p *piece, sign int) {
	if p == v.pool.full {
		v.weight += int64(sign * pointerWeight)
	} else {
		v.weight += int64(sign * pieceWeight)
	}
}

// edit calls change with the bytes of chunk i, of which there are at least size.
// change may rewrite them, and must return the number of set bits that it added, which
// is negative if it removed more.
func (v *Value) edit(i, size int, change func([]byte) int) error {
	p := v.piece(i)
	if p == nil || p.gen != v.gen || p.stored() || cap(*p.data.Load()) < size {
		if err := v.pool.Spill(); err != nil {
			return err
		}
		buf := NewBuffer()
		defer buf.Release()
		old, err := v.pool.peek(p, buf)
		if err != nil {
			return err
		}
		// The capacity is a power of two, so that a chunk that is written from left to
		// right is rarely copied.
		room := min(1<<bits.Len(uint(max(size, len(old), 8)-1)), chunk.Size)
		p = newDirtyPiece(v.gen, v.ChunkCount(i), room)
		data := p.data.Load()
		*data = append(*data, old...)
		v.install(i, p)
	}
	data := p.data.Load()
	if len(*data) < size {
		*data = (*data)[:size]
	}
	delta := change(*data)
	p.count += int32(delta)
	v.pages[i/pagePieces].count += int64(delta)
	return nil
}

// SetField stores field in the field of type t at a bit offset. old must be the
// field's present value. SetField does not change the value's length.
func (v *Value) SetField(t engine.Type, offset uint64, old, field int64) error {
	at := offset % chunk.Bits
	if end := at + uint64(t.Bits()); end <= chunk.Bits {
		return v.edit(int(offset/chunk.Bits), int(end+7)/8, func(b []byte) int {
			t.Put(b, at, field)
			spare := 64 - t.Bits()
			return bits.OnesCount64(uint64(field)<<spare) - bits.OnesCount64(uint64(old)<<spare)
		})
	}
	window := make([]byte, (int(offset%8)+t.Bits()+7)/8)
	if err := v.Read(window, int64(offset/8)); err != nil {
		return err
	}
	t.Put(window, offset%8, field)
	return v.Write(window, int64(offset/8))
}

// Write copies src to a byte offset. It leaves the length alone, and reads
// only the chunks at its two ends.
func (v *Value) Write(src []byte, offset int64) error {
	for len(src) > 0 {
		i, at := int(offset/chunk.Size), int(offset%chunk.Size)
		part := src[:min(len(src), chunk.Size-at)]
		if len(part) == chunk.Size {
			if err := v.SetChunk(i, part); err != nil {
				return err
			}
		} else if count := engine.Count(part); count > 0 || v.ChunkCount(i) > 0 {
			err := v.edit(i, at+len(part), func(b []byte) int {
				before := engine.Count(b[at : at+len(part)])
				copy(b[at:], part)
				return count - before
			})
			if err != nil {
				return err
			}
		}
		src, offset = src[len(part):], offset+int64(len(part))
	}
	return nil
}

// SetChunk replaces chunk i with a copy of b, padded with zeros. Its only errors are those
// of [Pool.Spill].
func (v *Value) SetChunk(i int, b []byte) error {
	count := engine.Count(b)
	switch count {
	case 0:
		v.install(i, nil)
		return nil
	case chunk.Bits:
		v.install(i, v.pool.full)
		return nil
	}
	p := &piece{gen: v.gen, count: int32(count)}
	if 2*count < maxInlineChunk {
		p.inline = chunk.Encode(nil, b, count)
		p.size.Store(int32(len(p.inline)))
	} else {
		if err := v.pool.Spill(); err != nil {
			return err
		}
		data := slices.Clone(b)
		p.data.Store(&data)
	}
	v.install(i, p)
	return nil
}
