package value

import (
	"hash/maphash"

	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/disk"
)

// This file has upper bounds on what values cost. They are found without reading the file.

const (
	// refSize is the bytes that a chunk takes in its leaf, besides an inline encoding.
	refSize = 16
	// maxChunks keeps the sums of bounds from overflowing. No limit lets a step use so many.
	maxChunks = 1 << 32
)

// DiskSize returns the bytes of the file that a chunk takes, if its encoding has n bytes.
func DiskSize(n int64) int64 {
	if n <= 1+TinyLength {
		return refSize + n
	}
	return refSize + disk.BlobSize(min(n, chunk.Size+1))
}

var maxChunkDisk = DiskSize(chunk.Size)

// Size bounds a value, or one that is yet to be built.
type Size struct {
	Length int64 // in bytes
	Chunks int64 // that have a set bit
	Mixed  int64 // those of Chunks that also have a clear bit, and so have bytes to read
	Disk   int64 // the bytes that a copy takes in the file, if it shares nothing
	// Spread is the bytes that the value can add to the result of an operator. That may
	// be more than it takes itself, since a short raw chunk can turn into a list of runs.
	Spread int64
}

// Size bounds v.
func (v *Value) Size() Size {
	t := v.totals.Load()
	if t == nil {
		t = new(v.root.sum())
		v.totals.Store(t)
	}
	return Size{}.Plus(Size{Length: v.length, Chunks: t.chunks, Mixed: t.chunks - t.full, Spread: t.spread})
}

// RawSize bounds a value of the given length whose first n bytes may be anything, and whose
// other bytes are zero.
func RawSize(length, n int64) Size {
	whole, rest := n/chunk.Size, n%chunk.Size
	s := Size{Length: length, Chunks: whole, Disk: whole * maxChunkDisk}
	s.Spread = s.Disk
	if rest > 0 {
		s.Chunks++
		s.Disk += DiskSize(1 + rest)
		s.Spread += DiskSize(1 + 16*rest)
	}
	s.Mixed = s.Chunks
	return s
}

// ChunkSize bounds a value that has only the chunk c.
func ChunkSize(length int64, c chunk.Chunk) Size {
	size := 1 + len(c.Data)
	return Size{Length: length, Chunks: 1, Mixed: 1, Disk: refSize + DiskSize(int64(size)), Spread: spread(int64(c.Count), size)}
}

// FullSize bounds a value that has only so many full chunks.
func FullSize(length, chunks int64) Size {
	chunks = min(chunks, maxChunks)
	return Size{Length: length, Chunks: chunks, Disk: 2 * chunks * refSize, Spread: chunks * refSize}
}

// Plus bounds any value whose runs of set bits start and end only where those of s and t do.
func (s Size) Plus(t Size) Size {
	sum := Size{Length: max(s.Length, t.Length)}
	sum.Chunks = min(s.Chunks+t.Chunks, Chunks(sum.Length), maxChunks)
	sum.Mixed = min(s.Mixed+t.Mixed, sum.Chunks)
	// Small chunks end up in some blob, but that is at most twice as large.
	sum.Spread = min(s.Spread+t.Spread, sum.Chunks*refSize+sum.Mixed*maxChunkDisk)
	sum.Disk = min(2*sum.Spread, sum.Chunks*2*refSize+sum.Mixed*(maxChunkDisk-refSize))
	return sum
}

// Moved bounds a value of the given length that has a bit for each of s's fields, at any distance, and
// set only where the field is not zero.
func (s Size) Moved(length int64) Size {
	// A chunk may be spread over two, and a full one may then be mixed. Each end of a run may become a run.
	chunks := 2 * s.Chunks
	return Size{}.Plus(Size{Length: length, Chunks: chunks, Mixed: chunks, Spread: 2*s.Spread + chunks*DiskSize(1+4)})
}

// Or bounds a value that is either s or t.
func (s Size) Or(t Size) Size {
	return Size{max(s.Length, t.Length), max(s.Chunks, t.Chunks), max(s.Mixed, t.Mixed), max(s.Disk, t.Disk), max(s.Spread, t.Spread)}
}

// Work returns what an operator takes to go through the value's chunks, as the raw bytes that
// take about as long.
func (s Size) Work() int64 { return min(s.Mixed*chunk.Size, 32*s.Spread) }

// Weight bounds the part of Value.Weight that the chunks add.
func (s Size) Weight() int64 {
	return min(s.Chunks*(slotWeight+blockWeight)+min(s.Disk, maxLeafData), maxNodeWeight)
}

// CursorWeight bounds the memory that a Cursor keeps from being evicted, beyond the root.
func (s Size) CursorWeight() int64 {
	if s.Chunks <= maxLeafData/maxInline {
		return 0
	}
	return s.Weight()
}

// RootSize bounds the bytes of the file that storing the value's root takes.
func (s Size) RootSize() int64 {
	if s.Length <= TinyLength {
		return 0
	}
	return min(s.Chunks*slotSize+min(s.Disk, 2*maxLeafData), maxNodeSize)
}

const (
	// slotSize bounds the bytes of the file that a slot with a block takes. That includes the
	// count which the block needs once another version of the node shares it.
	slotSize    = 96
	maxNodeSize = maxSlots * slotSize
)

// diskSize bounds the bytes of the file that a new version of n takes.
func (n *node) diskSize() int64 {
	return int64(2*(len(n.data)+refSize*(len(n.slots)-int(n.linked))) + slotSize*int(n.linked))
}

// RootSize bounds the bytes of the file that storing v's root again takes.
func (v *Value) RootSize() int64 {
	if v.length <= TinyLength {
		return 0
	}
	return v.root.diskSize()
}

// An Edit is what a change to one chunk costs, apart from the bits that it adds.
type Edit struct {
	Disk int64 // the chunk and the nodes above it are stored again
	// Maybe is more of both Disk and Work, which other edits may have counted too. However many there
	// are, it adds up to no more than MaxEdits.
	Maybe int64
	Work  int64 // the bytes that are copied first
	New   bool  // the value gains a chunk
	Cold  bool  // something must come from the file
}

// MaxEdit bounds Edit.Disk for any chunk of the value. It takes each node to be half full.
func (s Size) MaxEdit() int64 {
	disk := DiskSize(1 + min(s.Length, chunk.Size))
	for nodes := s.Chunks / (maxLeafData / maxInline / 2); nodes > 1; nodes /= maxSlots / 2 {
		disk += s.RootSize()
	}
	return disk
}

// MaxEdits bounds the bytes of the file that storing all of a value again takes.
func (s Size) MaxEdits() int64 {
	const minBlobSpread = 256 // so there are at most so many slots with a block
	return s.Disk + min(s.Chunks, s.Spread/minBlobSpread)*slotSize
}

// A Mark stands for one value within one estimate. Values that share a block each store their own
// version of it, so each must count it.
type Mark uint32

var markSeed = maphash.MakeSeed()

// Mark returns that of v in the estimate with the given number.
func (v *Value) Mark(estimate uint32) Mark {
	if v.root.blocks == nil {
		return 0
	}
	return Mark(uint32(maphash.Comparable(markSeed, v)) + estimate)
}

// Edit returns the cost of a change that reaches to a bit offset, in that offset's chunk. A block
// costs something only the first time that it is asked about with the same Mark. The caller must hold the lock of the live values.
func (v *Value) Edit(offset int64, mark Mark) (cost Edit) {
	i, n := offset/chunk.Bits, v.root
	for n.height > 0 {
		b := n.blocks[max(n.floor(i), 0)]
		child := b.node.Load()
		if child == nil {
			cost.Maybe, cost.New, cost.Cold = b.sum().maxEdit(n.height), true, true
			return cost
		}
		if b.counted != mark && !v.owns(b) {
			cost.Disk += child.diskSize()
			cost.Work += child.weight()
		}
		b.counted, n = mark, child
	}
	j, found := n.find(i)
	if !found {
		cost.New = true
		return cost
	}
	b := n.block(j)
	if b != nil && b.counted == mark {
		return cost
	}
	again := spread(n.count(j), n.chunkSize(j))
	if b == nil {
		if n.slots[j].form == chunk.Raw && offset%chunk.Bits/8 >= maxInline { // A far bit may change its form.
			cost.Maybe = again
		}
		return cost
	}
	c := b.chunk.Load()                   // first, because a spill may store b and drop its content
	if v.owns(b) && c.Form == chunk.Raw { // Its present room counts as unsaved.
		cost.Disk += max(again-int64(cap(c.Data)), 0)
	} else {
		cost.Disk += again
		cost.Work, cost.Cold = cost.Work+chunk.Size, c == nil
	}
	b.counted = mark
	return cost
}

// maxEdit bounds Edit.Disk for a chunk that is so many levels below the slot with these totals.
func (t *totals) maxEdit(levels uint8) int64 {
	nodes := int64(levels) * min(maxNodeSize, t.chunks*slotSize+2*t.bytes)
	return nodes + min(t.spread, maxChunkDisk)
}
