package value

import (
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// totals describe the chunks below a node, so that their cost is known without reading them.
type totals struct {
	chunks int64
	full   int64 // those of chunks that have every bit set
	last   int64 // the number of the last one
	bytes  int64 // of their encodings; only an upper bound until the node is stored
	spread int64 // see Size.Spread
}

const totalsWeight = 48

func (t *totals) code(c *wire.Codec) {
	for _, field := range []*int64{&t.chunks, &t.full, &t.last, &t.bytes, &t.spread} {
		wire.Uint(c, field)
	}
}

// add appends the chunks of more.
func (t *totals) add(more *totals) {
	*t = totals{t.chunks + more.chunks, t.full + more.full, more.last, t.bytes + more.bytes, t.spread + more.spread}
}

// addChunk appends chunk i, which has count set bits and an encoding of at most size bytes.
func (t *totals) addChunk(i, count int64, size int) {
	t.chunks, t.last = t.chunks+1, i
	t.bytes += int64(size)
	t.spread += spread(count, size)
	if count == chunk.Bits {
		t.full++
	}
}

// spread bounds the bytes of the file that a chunk would take as a list of runs.
func spread(count int64, size int) int64 {
	runs := min(count, chunk.Bits-count+1, 4*int64(size))
	return DiskSize(1 + 4*runs)
}

// chunkSize bounds the encoding of the chunk in slot j.
func (n *node) chunkSize(j int) int {
	switch b := n.block(j); {
	case b == nil:
		return 1 + int(n.slots[j].size)
	case b.stored():
		return int(b.size)
	}
	return 1 + chunk.Size
}

// sum returns the totals of n. Its time grows with the nodes that have changed since it was last asked.
func (n *node) sum() (t totals) {
	for j, s := range n.slots {
		if n.height == 0 {
			t.addChunk(s.key, int64(s.count), n.chunkSize(j))
		} else {
			t.add(n.blocks[j].sum())
		}
	}
	return t
}

func (b *block) sum() *totals {
	n := b.node.Load() // first, because another goroutine may store b and drop its content
	if b.totals.Load() == nil {
		b.totals.CompareAndSwap(nil, new(n.sum()))
	}
	return b.totals.Load()
}

// LastChunk returns the number of the last chunk that has a set bit, or -1.
func (v *Value) LastChunk() int64 {
	switch last := len(v.root.slots) - 1; {
	case last < 0:
		return -1
	case v.root.height == 0:
		return v.root.slots[last].key
	default:
		return v.root.blocks[last].sum().last
	}
}

// StoredBytes returns the size of v's encoded chunks.
func (v *Value) StoredBytes() int64 { return v.root.storedBytes() }

func (n *node) storedBytes() (total int64) {
	for j := range n.slots {
		b := n.block(j)
		if b == nil {
			_, size := n.inline(j).Smallest()
			total += 1 + int64(size)
			continue
		}
		switch c, child := b.chunk.Load(), b.node.Load(); { // first, as in block.sum
		case b.stored() && n.height == 0:
			total += int64(b.size)
		case b.stored():
			total += b.sum().bytes
		case c != nil:
			_, size := c.Smallest()
			total += 1 + int64(size)
		default:
			total += child.storedBytes()
		}
	}
	return total
}
