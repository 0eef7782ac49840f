package value

import (
	"errors"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
)

// ChunkCount returns the number of set bits in chunk i, without reading it.
func (v *Value) ChunkCount(i int64) (int, error) {
	leaf, err := v.leaf(i, AnySource)
	if err != nil {
		return 0, err
	}
	if j, found := leaf.find(i); found {
		return int(leaf.count(j)), nil
	}
	return 0, nil
}

// Chunk returns chunk i. The result may lie in buf, and is valid until v changes. Chunk is
// meant for scans, so it caches the chunk only if that evicts nothing.
func (v *Value) Chunk(i int64, buf *chunk.Buffer) (chunk.Chunk, error) {
	return v.chunk(i, scanning, buf)
}

func (v *Value) chunk(i int64, source Source, buf *chunk.Buffer) (chunk.Chunk, error) {
	leaf, err := v.leaf(i, source)
	if err != nil {
		return chunk.Chunk{}, err
	}
	j, found := leaf.find(i)
	if !found {
		return chunk.Chunk{}, nil
	}
	return v.pool.chunkOf(leaf, j, source, buf)
}

// Cold reports whether reading chunk i needs the file.
func (v *Value) Cold(i int64) bool {
	if v.root.blocks == nil {
		return false
	}
	_, err := v.chunk(i, MemoryOnly, nil)
	return errors.Is(err, ErrCold)
}

// Read fills dst with the bytes from offset on. Those past the end are zero.
func (v *Value) Read(dst []byte, offset int64) error {
	if len(dst) < chunk.Size {
		return v.read(dst, offset, AnySource, nil)
	}
	buf := chunk.NewBuffer()
	defer buf.Release()
	return v.read(dst, offset, scanning, buf)
}

func (v *Value) read(dst []byte, offset int64, source Source, buf *chunk.Buffer) error {
	for len(dst) > 0 {
		at := int(offset % chunk.Size)
		part := dst[:min(len(dst), chunk.Size-at)]
		c, err := v.chunk(offset/chunk.Size, source, buf)
		if err != nil {
			return err
		}
		c.Read(part, at)
		dst, offset = dst[len(part):], offset+int64(len(part))
	}
	return nil
}

// Field returns the field of type t at a bit offset.
func (v *Value) Field(t engine.Type, offset int64, source Source) (int64, error) {
	if at := int(offset % chunk.Bits); at+t.Bits() <= chunk.Bits {
		c, err := v.chunk(offset/chunk.Bits, source, nil)
		if c.Form == chunk.Raw { // This spares the usual case a call.
			return t.Get(c.Data, uint64(at)), err
		}
		return c.Field(t, at), err
	}
	var window [9]byte
	err := v.read(window[:], offset/8, source, nil)
	return t.Get(window[:], uint64(offset%8)), err
}

// Verify returns an error if the chunk that holds a byte cannot be read. An edit that
// verifies what it reads cannot fail halfway.
func (v *Value) Verify(offset int64) error {
	_, err := v.chunk(offset/chunk.Size, AnySource, nil)
	return err
}

// VerifyIndex is Verify for an edit that replaces the chunks [from, to) whole, and so needs only
// their part of the index.
func (v *Value) VerifyIndex(from, to int64) error { return v.pool.verifyIndex(v.root, from, to) }

func (p *Pool) verifyIndex(n *node, from, to int64) error {
	if n.height == 0 || from >= to {
		return nil
	}
	for j := max(n.floor(from), 0); j <= max(n.floor(to-1), 0); j++ {
		child, err := p.child(n, j, AnySource)
		if err == nil {
			err = p.verifyIndex(child, from, to)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// TouchRoot is the first step of Touch. It loads both cache lines of a small root.
func (v *Value) TouchRoot() byte { return byte(len(v.root.slots)) + v.root.height }

// Touch prefetches the memory that an access to a bit offset will need. It returns a
// byte of that memory, so that the compiler cannot remove the loads. When Touch is
// called in a tight loop the cache misses overlap, whereas the commands that follow
// would wait for each miss in turn.
func (v *Value) Touch(offset int64) byte {
	i, at := offset/chunk.Bits, uint64(offset)%chunk.Bits/8
	n := v.root
	for n.height > 0 {
		n = n.blocks[max(n.floor(i), 0)].node.Load()
		if n == nil {
			return 0
		}
	}
	j := n.floor(i)
	if j < 0 {
		return 0
	}
	b := n.block(j)
	if b == nil {
		return n.data[n.slots[j].offset]
	}
	if c := b.chunk.Load(); c != nil && at < uint64(len(c.Data)) {
		return c.Data[at]
	}
	return 0
}
