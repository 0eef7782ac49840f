package value

import (
	"bytes"
	"errors"
	"sync/atomic"

	"github.com/bitfield/bitfield/internal/chunk"
)

// A block is one version of a node or of a large chunk. It is dirty until it has been stored
// in a blob, and it never changes after that. Whatever is below a stored node is stored too.
type block struct {
	used    atomic.Bool // read since eviction last passed it
	counted Mark        // of the estimate that last counted it: see Value.Edit

	// One of these two is its content. That can be nil only after blob has been set.
	chunk atomic.Pointer[chunk.Chunk]
	node  atomic.Pointer[node]

	blob atomic.Uint64
	gen  uint64

	// Only a node has these. They cover all the chunks below it.
	count  int64
	totals atomic.Pointer[totals] // nil if they are not known, which they are once it is stored

	// Pool.mu guards these.
	prev, next *block // in the pool's dirty or clean list
	weight     int32  // what that list has counted for it
	epoch      uint32 // the Pool.epoch in which it was made

	// Pool.saving guards these two. Once blob is set, anyone may read size.
	nextBlob uint64 // the blob that is being written for it
	size     int32  // of a chunk's blob

	shared atomic.Bool // other live values may reach it
}

func (b *block) stored() bool { return b.blob.Load() != 0 }

func (b *block) markUsed() {
	if !b.used.Load() {
		b.used.Store(true)
	}
}

// contentWeight returns the memory of b's content.
func (b *block) contentWeight() int32 {
	if n := b.node.Load(); n != nil {
		return int32(n.weight())
	}
	return int32(cap(b.chunk.Load().Data))
}

// A Source says where a read may get its blocks.
type Source uint8

// The sources.
const (
	AnySource  Source = iota
	MemoryOnly        // the read fails with ErrCold instead of waiting for the disk
	scanning          // it caches a chunk only if that evicts nothing
	uncached          // it caches nothing
)

// ErrCold reports a MemoryOnly read that needs the file.
var ErrCold = errors.New("the chunk is not in memory")

// child returns the node of slot j in a branch.
func (p *Pool) child(parent *node, j int, source Source) (*node, error) {
	b := parent.blocks[j]
	if n := b.node.Load(); n != nil {
		b.markUsed()
		return n, nil
	}
	if source == MemoryOnly {
		return nil, ErrCold
	}
	if source != uncached && p.takeOver(b) {
		if n := b.node.Load(); n != nil {
			return n, nil
		}
	}
	n, err := p.readNode(b.blob.Load())
	if err != nil {
		return nil, err
	}
	if n.height+1 != parent.height || len(n.slots) == 0 || n.slots[0].key < parent.slots[j].key || n.countBefore(len(n.slots)) != b.count {
		return nil, p.file.Corrupt("blob %d disagrees with its parent", b.blob.Load())
	}
	if source != uncached {
		p.cache(b, nil, n)
	}
	return n, nil
}

// chunkOf returns the chunk of slot j in a leaf. A source that does not always cache needs buf.
func (p *Pool) chunkOf(leaf *node, j int, source Source, buf *chunk.Buffer) (chunk.Chunk, error) {
	b := leaf.block(j)
	if b == nil {
		return leaf.inline(j), nil
	}
	if c := b.chunk.Load(); c != nil {
		b.markUsed()
		return *c, nil
	}
	if source == MemoryOnly {
		return chunk.Chunk{}, ErrCold
	}
	if source != uncached && p.takeOver(b) {
		if c := b.chunk.Load(); c != nil {
			return *c, nil
		}
	}
	keep := source == AnySource || source == scanning && p.room() >= chunk.Size
	c, err := p.readChunk(b.blob.Load(), leaf.count(j), func(data []byte) []byte {
		if keep {
			return bytes.Clone(data)
		}
		return append(buf[:0], data...)
	})
	if err == nil && keep {
		p.cache(b, new(c), nil)
	}
	return c, err
}

// readChunk reads a chunk that must have count set bits. keep returns a copy of its data.
func (p *Pool) readChunk(blob uint64, count int64, keep func([]byte) []byte) (c chunk.Chunk, err error) {
	p.misses.Add(1)
	err = p.file.Blob(blob, func(encoded []byte) error {
		c, err = chunk.Decode(encoded)
		if err != nil || int64(c.Count) != count {
			return p.file.Corrupt("blob %d is malformed, or disagrees with its count of set bits", blob)
		}
		c.Data = keep(c.Data)
		return nil
	})
	if err != nil {
		return chunk.Chunk{}, err
	}
	return c, nil
}
