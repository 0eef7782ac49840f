package value

import (
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/disk"
)

// This file has upper bounds on what values cost. They are found from indexes alone.

// refSize is the bytes that a chunk takes in its page, besides an inline encoding.
const refSize = 16

// DiskSize returns the bytes of the file that a chunk takes, if its encoding has n bytes.
func DiskSize(n int64) int64 {
	if n <= maxInlineChunk {
		return refSize + n
	}
	return refSize + disk.BlobSize(min(n, chunk.Size+1))
}

// Size bounds a value, or one that is yet to be built.
type Size struct {
	Length int64 // in bytes
	Chunks int64 // that have a set bit
	Mixed  int64 // those of Chunks that also have a clear bit, and so have bytes to read
	Disk   int64 // the bytes that a copy takes in the file
	// Spread is the bytes that the value can add to the result of an operator. That may
	// be more than Disk, since a short raw chunk can turn into a list of runs.
	Spread int64
}

// Outline bounds v at once. It leaves Disk and Spread zero.
func (v *Value) Outline() Size {
	chunks := int64(Chunks(v.length))
	return Size{Length: v.length, Chunks: min(chunks, v.weight/pointerWeight), Mixed: min(chunks, v.weight/pieceWeight)}
}

// Size bounds v closely, in time that grows with its index.
func (v *Value) Size() Size {
	s := Size{Length: v.length}
	for _, p := range v.allPieces {
		spread := p.spread()
		s.Chunks++
		s.Spread += DiskSize(spread)
		if p != v.pool.full {
			s.Mixed++
		}
		if p.stored() {
			s.Disk += DiskSize(int64(p.size.Load()))
		} else {
			s.Disk += DiskSize(spread)
		}
	}
	return s
}

// spread bounds the size of p as a list of runs.
func (p *piece) spread() int64 {
	runs := int64(min(p.count, chunk.Bits-p.count+1))
	if p.stored() {
		runs = min(runs, 4*int64(p.size.Load()))
	}
	return 1 + 4*runs
}

// RawSize bounds a value of the given length whose first n bytes may be anything, and whose
// other bytes are zero.
func RawSize(length, n int64) Size {
	whole, rest := n/chunk.Size, n%chunk.Size
	s := Size{Length: length, Chunks: whole, Disk: whole * DiskSize(chunk.Size)}
	s.Spread = s.Disk
	if rest > 0 {
		s.Chunks++
		s.Disk += DiskSize(1 + rest)
		s.Spread += DiskSize(1 + 16*rest)
	}
	s.Mixed = s.Chunks
	return s
}

// Plus bounds any value whose runs of set bits start and end only where those of s and t do.
func (s Size) Plus(t Size) Size {
	sum := Size{Length: max(s.Length, t.Length)}
	sum.Chunks = min(s.Chunks+t.Chunks, int64(Chunks(sum.Length)))
	sum.Mixed = min(s.Mixed+t.Mixed, sum.Chunks)
	// Two inline chunks may combine into a blob, but that is at most twice as large.
	sum.Spread = min(s.Spread+t.Spread, sum.Chunks*refSize+sum.Mixed*DiskSize(chunk.Size))
	sum.Disk = min(2*sum.Spread, sum.Chunks*2*refSize+sum.Mixed*(DiskSize(chunk.Size)-refSize))
	return sum
}

// Inverted bounds the complement of s within length bytes.
func (s Size) Inverted(length int64) Size {
	chunks := int64(Chunks(length))
	s.Length = min(s.Length, length)
	return s.Plus(Size{Length: length, Chunks: chunks, Mixed: min(chunks, 1), Spread: chunks * refSize})
}

// Or bounds a value that is either s or t.
func (s Size) Or(t Size) Size {
	return Size{max(s.Length, t.Length), max(s.Chunks, t.Chunks), max(s.Mixed, t.Mixed), max(s.Disk, t.Disk), max(s.Spread, t.Spread)}
}

// Weight bounds the Weight of the value.
func (s Size) Weight() int64 { return 128 + 8*(s.Length/(pageBits/8)+1) + s.PiecesWeight() }

// PiecesWeight is the part of Weight that the chunks add.
func (s Size) PiecesWeight() int64 { return s.Mixed*pieceWeight + (s.Chunks-s.Mixed)*pointerWeight }

// PageCopyWeight is the most memory that a change takes to copy a page which a pin shares.
const PageCopyWeight = 2 * 8 * pagePieces

// An Edit is what a change to one chunk costs, apart from the bits that it adds.
type Edit struct {
	Disk   int64 // the chunk is stored again
	Chunks int64 // 1 if the index gains a mixed chunk
	Copies bool  // the chunk's bytes are copied first
	Cold   bool  // those bytes must come from the file
}

// NewChunk is the Edit of a chunk that is not there yet.
var NewChunk = Edit{Chunks: 1}

// Edit returns the cost of changing chunk i. A chunk that exists costs something only the
// first time that it is asked about with the same estimate, which is any number but zero.
// The caller must hold the lock of the live values.
func (v *Value) Edit(i int, estimate uint32) Edit {
	p := v.piece(i)
	if p == nil || p == v.pool.full {
		return NewChunk
	}
	switch data := p.data.Load(); { // first, because a spill may store p and drop its bytes
	case p.counted == estimate:
		return Edit{}
	case p.gen == v.gen && !p.stored(): // Its present room counts as unsaved, but a far bit may change its form.
		p.counted = estimate
		return Edit{Disk: max(DiskSize(p.spread())-int64(cap(*data)), 0)}
	default:
		p.counted = estimate
		return Edit{Disk: DiskSize(p.spread()), Copies: true, Cold: p.cold()}
	}
}
