package dump

import (
	"encoding/binary"
	"math/bits"
	"slices"
)

// LZF data is a series of items. The top three bits of an item's first byte are 0 for a literal,
// whose other five bits are its length less 1. Any other item is a match, which repeats earlier
// output. Those three bits are then its length less 2, and 7 means that the next byte is added. The
// other five bits and the item's last byte are its distance less 1.
const (
	maxLiteral  = 1 << 5
	longMatch   = 7
	maxMatch    = 2 + longMatch + 0xff
	maxDistance = 1 << 13
	maxItem     = 1 + maxLiteral // bytes of input
)

// expandItem appends to out what the item at the start of in stands for, and returns the item's
// size. That is 0 if the item is cut short, or reaches back past the start of out.
func expandItem(out, in []byte) (_ []byte, size int) {
	length, low := int(in[0]>>5), int(in[0]&0x1f)
	switch length {
	case 0:
		size = low + 2
	case longMatch:
		size = 3
	default:
		size = 2
	}
	switch {
	case size > len(in):
		return out, 0
	case length == 0:
		return append(out, in[1:size]...), size
	case length == longMatch:
		length += int(in[1])
	}
	from := len(out) - (low<<8 | int(in[size-1])) - 1
	if from < 0 {
		return out, 0
	}
	// A match may overlap its own output, which then repeats with the distance as its period.
	for end := len(out) + length + 2; len(out) < end; {
		out = append(out, out[from:min(len(out), from+end-len(out))]...)
	}
	return out, size
}

const hashBits = 12

// compress appends block as LZF that refers to nothing before it. The block must be shorter than 64 KiB.
func compress(out, block []byte) []byte {
	const minMatch = 4
	var latest [1 << hashBits]uint16 // where minMatch bytes with each hash were last seen
	var done int
	for at := 1; at+minMatch <= len(block); {
		word := binary.LittleEndian.Uint32(block[at:])
		slot := &latest[word*0x9e3779b1>>(32-hashBits)]
		from := int(*slot)
		*slot = uint16(at)
		if at-from > maxDistance || binary.LittleEndian.Uint32(block[from:]) != word {
			at += 1 + (at-done)>>6 // The steps grow in data that does not compress.
			continue
		}
		length := commonLength(block[at:], block[from:])
		out = appendLiterals(out, block[done:at])
		out, length = appendMatches(out, at-from, length)
		at += length
		done = at
	}
	return appendLiterals(out, block[done:])
}

// commonLength returns how many bytes at the start of a are also at the start of b, which is no shorter.
func commonLength(a, b []byte) (n int) {
	for ; n+8 <= len(a); n += 8 {
		if diff := binary.LittleEndian.Uint64(a[n:]) ^ binary.LittleEndian.Uint64(b[n:]); diff != 0 {
			return n + bits.TrailingZeros64(diff)/8
		}
	}
	for n < len(a) && a[n] == b[n] {
		n++
	}
	return n
}

func appendLiterals(out, text []byte) []byte {
	for literal := range slices.Chunk(text, maxLiteral) {
		out = append(append(out, byte(len(literal)-1)), literal...)
	}
	return out
}

// appendMatches appends the items for a repetition of any length. It returns how many bytes they
// cover, since no match is as short as the last one or two may be.
func appendMatches(out []byte, distance, length int) (_ []byte, covered int) {
	high, low := byte((distance-1)>>8), byte(distance-1)
	for length-covered > 2 {
		n := min(length-covered, maxMatch)
		if n-2 < longMatch {
			out = append(out, byte(n-2)<<5|high, low)
		} else {
			out = append(out, longMatch<<5|high, byte(n-2-longMatch), low)
		}
		covered += n
	}
	return out, covered
}
