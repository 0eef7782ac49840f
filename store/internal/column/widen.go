package column

import (
	"encoding/binary"
	"math/bits"
)

const (
	batchBytes  = 2048
	batchFields = 4096
)

// A batch is room for some fields that a kernel cannot read where they are, and for one bit
// for each of them. It is small, since it lies on the stack and is cleared for each run.
type batch struct {
	lanes [batchBytes]byte
	bits  [batchFields / 8]byte
}

// widen copies the first n fields of r into lanes, where n is as many as fit. It fills up the last
// stride with lanes of any value. laneBits is room for a bit for each lane.
func (b *batch) widen(r Run, width int) (lanes, laneBits []byte, n int) {
	lane := laneFor(width)
	n = min(r.N, batchFields, fieldsIn(b.lanes[:], lane))
	lanes = b.lanes[:roundUp(n*lane, stride*8)/8]
	// The last two words that start within Data may not have nine bytes there, so they are read
	// from a copy. The words after those are zero.
	packed := 64 / lane * width
	safe := min(max((len(r.Data)-8)*8-r.At+packed-1, 0)/packed, len(lanes)/8)
	widenLanes(lanes[:8*safe], r.Data, r.At, width)
	if rest, at := lanes[8*safe:], r.At+safe*packed; len(rest) > 0 {
		var padded [24]byte
		copy(padded[:], r.Data[min(at/8, len(r.Data)):])
		clear(rest)
		widenLanes(rest[:min(16, len(rest))], padded[:], at%8, width)
	}
	return lanes, b.bits[:fieldsIn(lanes, lane)/8], n
}

// widenLanes fills the lanes of dst with the fields that start at a bit offset in src. For each
// word of dst, src must have nine bytes from the one in which that word's first field starts.
func widenLanes(dst, src []byte, at, width int) {
	switch laneFor(width) {
	case 1:
		widenWords[[1]byte](dst, src, uint(at), width)
	case 2:
		widenWords[[2]byte](dst, src, uint(at), width)
	case 4:
		widenWords[[4]byte](dst, src, uint(at), width)
	case 8:
		widenWords[[8]byte](dst, src, uint(at), width)
	case 16:
		widenWords[[16]byte](dst, src, uint(at), width)
	case 32:
		widenWords[[32]byte](dst, src, uint(at), width)
	default:
		widenWords[[64]byte](dst, src, uint(at), width)
	}
}

// widenWords puts the fields for each word of dst at the bottom of a word. It moves the upper half
// of them up to the middle of the word, then does the same within each half, and so on. A last
// shift takes each field from the bottom of its lane to the top.
func widenWords[L laneWidth](dst, src []byte, at uint, width int) {
	var l L
	lane := len(l)
	packed := uint(64 / lane * width) // the bits of src for each word of dst
	halve64, halve32 := newSpread(64, lane, width), newSpread(32, lane, width)
	halve16, halve8 := newSpread(16, lane, width), newSpread(8, lane, width)
	toTop := uint64(1) << (lane - width)
	for i := 0; i < len(dst)-7; i, at = i+8, at+packed {
		b := src[at/8 : at/8+9 : len(src)]
		x := binary.BigEndian.Uint64(b) << (at % 8)
		if packed > 57 {
			x |= uint64(b[8]) << (at % 8) >> 8
		}
		x >>= -packed % 64
		if lane > 2 { // Narrower lanes are always full.
			if lane < 64 {
				x = halve64.apply(x)
			}
			if lane < 32 {
				x = halve32.apply(x)
			}
			if lane < 16 {
				x = halve16.apply(x)
			}
			if lane < 8 {
				x = halve8.apply(x)
			}
			x *= toTop
		}
		binary.BigEndian.PutUint64(dst[i:i+8], x)
	}
}

// A spread shifts some bits of a word to the left, and leaves the others where they are.
type spread struct {
	moved  uint64
	factor uint64 // 2 to the power of the shift, less one
}

// newSpread returns the spread for groups of so many bits, whose fields are packed at their bottom.
// It moves the upper half of each group's fields to the bottom of the group's upper half.
func newSpread(group, lane, width int) spread {
	half := group / 2 >> bits.TrailingZeros(uint(lane)) * width
	return spread{(1<<half - 1) << half * lowBits(group), 1<<(group/2-half) - 1}
}

func (s spread) apply(x uint64) uint64 {
	return x + x&s.moved*s.factor
}
