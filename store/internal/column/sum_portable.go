package column

import (
	"encoding/binary"
	"math"

	"github.com/bitfield/bitfield/engine"
)

// totals describes some lanes, as unsigned numbers. If there are none, only count has a meaning.
type totals struct {
	count        int
	upper, lower uint64 // the sum is upper<<32 + lower
	min, max     uint64
}

// sumPortable returns the totals of the lanes that mask selects, each after an XOR with the same
// lane of flip. Lanes have 16, 32 or 64 bits.
func sumPortable(data, mask []byte, lane int, flip uint64) totals {
	switch lane {
	case 16:
		return sumWords[[16]byte](data, mask, flip)
	case 32:
		return sumWords[[32]byte](data, mask, flip)
	default:
		return sumWords[[64]byte](data, mask, flip)
	}
}

func sumWords[L laneWidth](data, mask []byte, flip uint64) totals {
	var l L
	lane := len(l)
	// wrapped is the sum of whole words, and upper that of their upper halves. Only the top lane of
	// lowest and highest has a meaning, so a lane needs just a shift to be compared with them.
	var wrapped, upper, lowest, highest uint64 = 0, 0, math.MaxUint64, 0
	for i := range len(data) / stride {
		words := (*[stride]byte)(data[i*stride:])
		var selected uint64
		switch lane {
		case 16:
			selected = uint64(binary.BigEndian.Uint32(mask[4*i:])) << 32
		case 32:
			selected = uint64(binary.BigEndian.Uint16(mask[2*i:])) << 48
		default:
			selected = uint64(mask[i]) << 56
		}
		for at := 0; at <= stride-8; at, selected = at+8, selected<<(64/lane) {
			x, keep := binary.BigEndian.Uint64(words[at:at+8])^flip, expandTop(selected, lane)
			lowest = min(lowest, least(x|^keep, lane))
			x &= keep
			highest = max(highest, greatest(x, lane))
			if lane == 16 {
				x = x&0x0000ffff0000ffff + x>>16&0x0000ffff0000ffff
			}
			wrapped, upper = wrapped+x, upper+x>>32
		}
	}
	count := engine.Count(mask[:fieldsIn(data, lane)/8])
	t := totals{count, upper, wrapped - upper<<32, lowest >> (64 - lane), highest >> (64 - lane)}
	if lane < 64 { // The upper halves were lanes of their own.
		t.upper, t.lower = 0, t.upper+t.lower
	}
	return t
}

// expandTop returns a word whose lanes are all ones or all zeros, as the top bits of selected are.
// Lanes have 16, 32 or 64 bits.
func expandTop(selected uint64, lane int) uint64 {
	switch lane {
	case 16:
		return selected >> 60 * (1 + 1<<15 + 1<<30 + 1<<45) & 0x0001000100010001 * 0xffff
	case 32:
		return selected >> 62 * (1 + 1<<31) & 0x0000000100000001 * 0xffffffff
	default:
		return uint64(int64(selected) >> 63)
	}
}

// least returns a word whose top lane is the least lane of x.
func least(x uint64, lane int) uint64 {
	switch lane {
	case 16:
		return min(min(x, x<<16), min(x<<32, x<<48))
	case 32:
		return min(x, x<<32)
	default:
		return x
	}
}

// greatest returns a word whose top lane is the greatest lane of x.
func greatest(x uint64, lane int) uint64 {
	switch lane {
	case 16:
		return max(max(x, x<<16), max(x<<32, x<<48))
	case 32:
		return max(x, x<<32)
	default:
		return x
	}
}
