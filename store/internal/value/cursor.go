package value

import (
	"runtime"

	"github.com/bitfield/bitfield/internal/chunk"
)

// Cursor goes forward through the chunks of a value that does not change meanwhile. It caches
// a chunk only if that evicts nothing.
type Cursor struct {
	value *Value
	leaf  *node
	j     int
	at    int64
	err   error
}

// Cursor returns a cursor that is before the first chunk.
func (v *Value) Cursor() Cursor { return Cursor{value: v, leaf: emptyRoot, at: -1} }

// SkipTo moves to the first chunk from i on that has a set bit, unless c is past i already. It
// returns that chunk's number, which is NoChunk if there is none or if Err has an error.
func (c *Cursor) SkipTo(i int64) int64 {
	if c.at < i {
		c.advance(i)
	}
	return c.at
}

func (c *Cursor) advance(i int64) {
	switch slots := c.leaf.slots; {
	case c.j+1 < len(slots) && slots[c.j+1].key >= i:
		c.j++
		if c.j%prefetchStep == 0 && c.leaf.blocks != nil {
			prefetch(c.leaf.blocks[c.j:min(c.j+prefetchStep, len(slots))])
		}
	case len(slots) > 0 && slots[len(slots)-1].key >= i:
		c.j, _ = c.leaf.find(i)
	default:
		c.leaf, c.j, c.err = c.value.pool.nearestSet(c.value.root, i, Forward, AnySource)
		if c.leaf == nil {
			c.leaf, c.at = emptyRoot, NoChunk
			return
		}
	}
	c.at = c.leaf.slots[c.j].key
}

const prefetchStep = 16

// prefetch loads what leads to some chunks into the processor's cache, so that those misses overlap.
func prefetch(blocks []*block) {
	var sum int
	for _, b := range blocks {
		if b == nil {
			continue
		}
		if c := b.chunk.Load(); c != nil {
			sum += len(c.Data)
		}
	}
	runtime.KeepAlive(sum)
}

// Err returns the error that has ended the cursor early, if any.
func (c *Cursor) Err() error { return c.err }

// Count returns the number of set bits in the cursor's chunk, without reading it.
func (c *Cursor) Count() int { return int(c.leaf.slots[c.j].count) }

// InMemory returns the cursor's chunk, unless that needs the file.
func (c *Cursor) InMemory() (_ chunk.Chunk, ok bool) {
	if c.leaf.block(c.j) == nil {
		return c.leaf.inline(c.j), true
	}
	found, err := c.value.pool.chunkOf(c.leaf, c.j, MemoryOnly, nil)
	return found, err == nil
}

// Read sets dst to the cursor's chunk, which may lie in buf.
func (c *Cursor) Read(dst *chunk.Chunk, buf *chunk.Buffer) (err error) {
	if c.leaf.block(c.j) == nil {
		*dst = c.leaf.inline(c.j)
		return nil
	}
	*dst, err = c.value.pool.chunkOf(c.leaf, c.j, scanning, buf)
	return err
}

// EachChunk visits the chunks of v as a Cursor does. A chunk is valid only during that call.
func (v *Value) EachChunk(visit func(i int64, c chunk.Chunk) error) error {
	buf := chunk.NewBuffer()
	defer buf.Release()
	cursor := v.Cursor()
	for i := cursor.SkipTo(0); i != NoChunk; i = cursor.SkipTo(i + 1) {
		var c chunk.Chunk
		err := cursor.Read(&c, buf)
		if err == nil {
			err = visit(i, c)
		}
		if err != nil {
			return err
		}
	}
	return cursor.Err()
}

// Splits returns ascending chunk numbers that cut the chunks [from, to) into at most n parts,
// each with about as many of v's chunks.
func (v *Value) Splits(from, to int64, n int) ([]int64, error) {
	var keys []int64
	for level := []*node{v.root}; len(level) > 0; {
		keys = keys[:0]
		for _, parent := range level {
			for _, s := range parent.slots {
				if from < s.key && s.key < to {
					keys = append(keys, s.key)
				}
			}
		}
		if len(keys) >= n || level[0].height == 0 {
			break
		}
		var err error
		level, err = v.pool.children(level, from, to)
		if err != nil {
			return nil, err
		}
	}
	if len(keys) < n {
		return keys, nil
	}
	for part := 1; part < n; part++ {
		keys[part-1] = keys[part*len(keys)/n]
	}
	return keys[:n-1], nil
}

// children returns the nodes just below some branches that may have chunks in [from, to).
func (p *Pool) children(branches []*node, from, to int64) (below []*node, err error) {
	for _, n := range branches {
		for j := max(n.floor(from), 0); j <= n.floor(to-1); j++ {
			child, err := p.child(n, j, AnySource)
			if err != nil {
				return nil, err
			}
			below = append(below, child)
		}
	}
	return below, nil
}
