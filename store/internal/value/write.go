package value

import (
	"bytes"
	"math/bits"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
)

// A change can fail only if it cannot read the blocks that it touches, or with the errors of
// Pool.Spill. To rule the first out, see Verify.

// SetLen sets the length in bytes. Before it shortens a value, the caller must have
// cleared every bit past the new length.
func (v *Value) SetLen(length int64) { v.length, v.pin = length, nil }

// SetChunk replaces chunk i with a copy of c. It does not read the old chunk.
func (v *Value) SetChunk(i int64, c chunk.Chunk) error {
	if c.Count == 0 {
		if count, err := v.ChunkCount(i); count == 0 {
			return err
		}
	}
	return v.modify(i, func(leaf *node) (int64, error) { return v.putSmallest(leaf, i, c), nil })
}

// ShareChunk makes the chunk at a cursor the one with the same number in v, without reading or
// copying a large one. The cursor's value must be a frozen copy of one that is still live.
func (v *Value) ShareChunk(from *Cursor) error {
	b := from.leaf.block(from.j)
	return v.modify(from.at, func(leaf *node) (int64, error) {
		if b == nil {
			return v.putInline(leaf, from.at, from.leaf.inline(from.j)), nil
		}
		b.shared.Store(true)
		return v.putBlock(leaf, from.at, b, int32(from.Count())), nil
	})
}

// clearSlot returns the slot of chunk i, which then has no block, and the set bits that it had.
func (v *Value) clearSlot(leaf *node, i int64) (j int, had int64) {
	j, found := leaf.find(i)
	if !found {
		leaf.insert(j, i)
	}
	v.pool.replace(leaf.block(j), nil)
	leaf.link(j, nil)
	return j, leaf.count(j)
}

// putInline makes a copy of c chunk i of a leaf, and returns how many set bits that adds. The
// other put methods return the same.
func (v *Value) putInline(leaf *node, i int64, c chunk.Chunk) int64 {
	j, had := v.clearSlot(leaf, i)
	if c.Count == 0 {
		leaf.remove(j)
		return -had
	}
	copy(leaf.resize(j, len(c.Data)), c.Data)
	leaf.slots[j].count, leaf.slots[j].form = uint16(c.Count), c.Form
	return int64(c.Count) - had
}

func (v *Value) putBlock(leaf *node, i int64, b *block, count int32) int64 {
	j, had := v.clearSlot(leaf, i)
	leaf.resize(j, 0)
	leaf.link(j, b)
	leaf.slots[j].count = uint16(count)
	return int64(count) - had
}

// putDirty takes c over, for a new block.
func (v *Value) putDirty(leaf *node, i int64, c chunk.Chunk) int64 {
	b := &block{gen: v.gen}
	b.chunk.Store(&c)
	added := v.putBlock(leaf, i, b, c.Count)
	v.pool.replace(nil, b)
	return added
}

// putSmallest stores a copy of c in its smallest form, or leaves that to the checkpoint if c is
// dense. c must not lie in the leaf.
func (v *Value) putSmallest(leaf *node, i int64, c chunk.Chunk) int64 {
	if c.IsDense(maxInline / 4) {
		c.Data = bytes.Clone(chunk.TrimZeros(c.Data))
		return v.putDirty(leaf, i, c)
	}
	form, size := c.Smallest()
	smallest := chunk.Chunk{Count: c.Count, Form: form}
	switch {
	case form == chunk.Raw && c.Form == chunk.Raw, form == c.Form && size == len(c.Data):
		smallest.Data = c.Data[:size]
	default:
		buf := chunk.NewBuffer()
		defer buf.Release()
		smallest.Data = c.AppendAs(buf[:0], form)
	}
	if size <= maxInline {
		return v.putInline(leaf, i, smallest)
	}
	smallest.Data = bytes.Clone(smallest.Data)
	return v.putDirty(leaf, i, smallest)
}

// A rawChange may rewrite the bytes of a chunk. It returns how many set bits it has added, which
// is negative if it has removed more.
type rawChange func(b []byte) int

// editRaw applies change to at least size bytes of chunk i. A chunk that is edited stays raw if
// it is large or short, so that the next edits are made in place. It is compressed when it is stored.
func (v *Value) editRaw(leaf *node, i int64, size int, change rawChange) (int64, error) {
	j, found := leaf.find(i)
	var old chunk.Chunk
	if found {
		if leaf.block(j) != nil {
			return v.editBlock(leaf, j, size, change)
		}
		old = leaf.inline(j)
	}
	if found && old.Form == chunk.Raw && size <= min(max(2*len(old.Data), TinyLength), maxInline) {
		added := change(leaf.resize(j, max(size, len(old.Data))))
		leaf.slots[j].count += uint16(added)
		if leaf.count(j) == 0 {
			leaf.remove(j)
		}
		return int64(added), nil
	}
	buf := chunk.NewBuffer()
	defer buf.Release()
	edited := chunk.Chunk{Data: buf[:max(size, (old.End()+7)/8)]}
	old.Read(edited.Data, 0)
	edited.Count = old.Count + int32(change(edited.Data))
	if len(edited.Data) <= TinyLength {
		return v.putInline(leaf, i, edited), nil
	}
	return v.putSmallest(leaf, i, edited), nil
}

// editBlock is editRaw for the large chunk in slot j.
func (v *Value) editBlock(leaf *node, j, size int, change rawChange) (int64, error) {
	i, b := leaf.slots[j].key, leaf.blocks[j]
	c := b.chunk.Load()
	if !v.owns(b) || c.Form != chunk.Raw || cap(c.Data) < size {
		buf := chunk.NewBuffer()
		defer buf.Release()
		old, err := v.pool.chunkOf(leaf, j, uncached, buf)
		if err != nil {
			return 0, err
		}
		// The capacity is a power of two, so that a chunk that is written from left to
		// right is rarely copied.
		length := max(size, (old.End()+7)/8)
		data := make([]byte, length, min(1<<bits.Len(uint(length-1)), chunk.Size))
		old.Read(data, 0)
		v.putDirty(leaf, i, chunk.Chunk{Data: data, Count: old.Count})
		c = leaf.blocks[j].chunk.Load()
	}
	c.Data = c.Data[:max(size, len(c.Data))]
	added := change(c.Data)
	c.Count += int32(added)
	leaf.slots[j].count = uint16(c.Count)
	if 4*c.Count <= maxInline/2 || c.Count == chunk.Bits {
		v.putSmallest(leaf, i, *c)
	}
	return int64(added), nil
}

// SetField stores field in the field of type t at a bit offset. old must be the
// field's present value. SetField does not change the value's length.
func (v *Value) SetField(t engine.Type, offset, old, field int64) error {
	i, at := offset/chunk.Bits, int(offset%chunk.Bits)
	if at+t.Bits() > chunk.Bits {
		window := make([]byte, (at%8+t.Bits()+7)/8)
		if err := v.Read(window, offset/8); err != nil {
			return err
		}
		t.Put(window, uint64(at%8), field)
		return v.Write(window, offset/8)
	}
	size := (at + t.Bits() + 7) / 8
	return v.modify(i, func(leaf *node) (int64, error) {
		put := func(b []byte) int {
			t.Put(b, uint64(at), field)
			spare := 64 - t.Bits()
			return bits.OnesCount64(uint64(field)<<spare) - bits.OnesCount64(uint64(old)<<spare)
		}
		j, found := leaf.find(i)
		if found && leaf.block(j) != nil {
			return v.editBlock(leaf, j, size, put)
		}
		if list, ok := leaf.sparseChunk(j, found, size); ok {
			return v.putField(leaf, i, list, t, at, field), nil
		}
		return v.editRaw(leaf, i, size, put)
	})
}

// putField makes chunk i a short list with a new value in one field.
func (v *Value) putField(leaf *node, i int64, list chunk.Chunk, t engine.Type, at int, field int64) int64 {
	var buf [maxInline + chunk.MaxFieldGrowth]byte
	c := list.WithField(buf[:0], t, at, field)
	if len(c.Data) <= maxInline {
		return v.putInline(leaf, i, c)
	}
	return v.putSmallest(leaf, i, chunk.Chunk{Data: bytes.Clone(c.Data), Count: c.Count, Form: c.Form}) // The copy keeps buf on the stack.
}

// sparseChunk returns a missing chunk, or the inline one of slot j, as a list, if an edit of its
// first size bytes should keep it one.
func (n *node) sparseChunk(j int, found bool, size int) (list chunk.Chunk, ok bool) {
	if !found {
		return chunk.Chunk{Form: chunk.Positions}, size > TinyLength
	}
	if n.slots[j].form == chunk.Raw {
		return list, false
	}
	list = n.inline(j)
	return list, size > TinyLength || list.End() > 8*TinyLength
}

// Write copies src to a byte offset. It leaves the length alone, and reads
// only the chunks at its two ends.
func (v *Value) Write(src []byte, offset int64) (err error) {
	for len(src) > 0 && err == nil {
		i, at := offset/chunk.Size, int(offset%chunk.Size)
		part := chunk.FromBytes(src[:min(len(src), chunk.Size-at)])
		if len(part.Data) == chunk.Size {
			err = v.SetChunk(i, part)
		} else {
			err = v.writePart(i, at, part)
		}
		src, offset = src[len(part.Data):], offset+int64(len(part.Data))
	}
	return err
}

// writePart copies raw bytes to a byte offset within chunk i.
func (v *Value) writePart(i int64, at int, part chunk.Chunk) error {
	if part.Count == 0 {
		if count, err := v.ChunkCount(i); count == 0 {
			return err
		}
	}
	end := at + len(part.Data)
	return v.modify(i, func(leaf *node) (int64, error) {
		return v.editRaw(leaf, i, end, func(b []byte) int {
			before := engine.Count(b[at:end])
			copy(b[at:], part.Data)
			return int(part.Count) - before
		})
	})
}
