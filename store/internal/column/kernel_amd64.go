//go:build !purego

package column

import (
	"math/bits"

	"golang.org/x/sys/cpu"
)

const avx2 kernel = 1

// fastest is the best kernel that this processor runs.
var fastest = func() kernel {
	if cpu.X86.HasAVX2 && cpu.X86.HasPOPCNT {
		return avx2
	}
	return portable
}()

func (k kernel) match(dst, data []byte, b bounds) {
	if k == portable {
		matchPortable(dst, data, b)
		return
	}
	_ = dst[fieldsIn(data, b.lane)/8-1]
	if b.lane < 8 {
		low, high := b.nibbleResults(0x0706050403020100), b.nibbleResults(0x0f0e0d0c0b0a0908)
		matchNarrowAVX2(&dst[0], &data[0], len(data), b.lane, low, high)
	} else {
		// AVX2 compares only signed numbers. Flipping the top bits of both sides makes up for that.
		top := topBits(b.lane)
		matchWideAVX2(&dst[0], &data[0], len(data), b.lane, b.first^top, b.span^top)
	}
}

// nibbleResults compares the lanes in the low nibble of each byte of x. It returns the one, two or
// four results for each nibble in the low bits of its byte.
func (b bounds) nibbleResults(x uint64) uint64 {
	x = matchLanes(x, b.first, b.span, b.lane) & 0x0f0f0f0f0f0f0f0f
	switch b.lane {
	case 2:
		return (x>>2 | x>>1) & 0x0303030303030303
	case 4:
		return x >> 3
	default:
		return x
	}
}

func (k kernel) sum(data, mask []byte, lane int, flip uint64) totals {
	if k == portable {
		return sumPortable(data, mask, lane, flip)
	}
	_ = mask[fieldsIn(data, lane)/8-1]
	count, wrapped, upper, least, greatest := sumAVX2(&data[0], &mask[0], len(data), lane, flip)
	lowestLane := uint64(1)<<lane - 1
	t := totals{count: count, min: least & lowestLane, max: greatest & lowestLane}
	switch lane { // Taking the upper halves out of wrapped leaves the sum of the lower halves.
	case 16:
		t.lower = uint64(uint32(wrapped - upper<<16 + upper))
	case 32:
		t.lower = wrapped - upper<<32 + upper
	default:
		t.upper, t.lower = upper, wrapped-upper<<32
	}
	return t
}

func (k kernel) count(h *histogram, data, mask []byte, lane int) {
	switch {
	case k == portable, lane == 8 && mask == nil: // For 256 values, AVX2 cannot beat increments.
		countPortable(h, data, mask, lane)
	case lane == 8:
		countSelectedBytes(h.byteTables(), data, mask)
	default:
		countNibbles(h, data, mask, lane)
	}
}

func countNibbles(h *histogram, data, mask []byte, lane int) {
	if mask == nil {
		mask = everyField
	}
	_ = mask[fieldsIn(data, lane)/8-1]
	var pairs [8][4]uint64
	countNibblesAVX2(&pairs, &data[0], &mask[0], len(data), lane)
	for i := range pairs {
		pair := pairs[i][0] + pairs[i][1] + pairs[i][2] + pairs[i][3]
		lower, upper := int64(uint32(pair)), int64(pair>>32)
		h.addPacked(2*i, 4, lower-upper)
		h.addPacked(2*i+1, 4, upper/16)
	}
}

// countSelectedBytes copies the selected bytes together, and counts those. The copy is much
// cheaper than an increment for each of the other bytes.
func countSelectedBytes(t *byteTables, data, mask []byte) {
	const piece = 2048
	var selected [piece + 16]byte
	_ = mask[len(data)/8-1]
	for at := 0; at < len(data); at += piece {
		n := compactAVX2(&selected[0], &data[at], &mask[at/8], min(piece, len(data)-at), &compactions)
		clear(selected[n:][:16])
		t.add(selected[:roundUp(n, 16)])
	}
}

// compactions has, for each byte of a mask, the shuffle that brings the bytes that it selects to
// the front of a word.
var compactions = func() (shuffles [256]uint64) {
	for m := 1; m < 256; m++ {
		shuffles[m] = shuffles[m&(m-1)]<<8 | uint64(7-bits.TrailingZeros(uint(m)))
	}
	return shuffles
}()

// Each assembly function takes n bytes of data, where n is a positive multiple of stride. Its caller
// must check the lengths of the mask and the output.

// matchNarrowAVX2 matches lanes of 1, 2 or 4 bits. The bytes of low and high, lowest first, are
// the results for each value of a nibble.
//
//go:noescape
func matchNarrowAVX2(dst, data *byte, n, lane int, low, high uint64)

// matchWideAVX2 matches the lanes, of 8 bits or more, for which lane - first is at most span as a
// signed number.
//
//go:noescape
func matchWideAVX2(dst, data *byte, n, lane int, first, span uint64)

// sumAVX2 returns the count of the selected lanes, and has their least and greatest in the lowest
// lane of those results. It adds the data in groups of 32 bits if lanes have 16, and of 64 bits
// otherwise. wrapped is the sum of the groups, which may overflow a group, and upper is the sum of
// their upper halves.
//
//go:noescape
func sumAVX2(data, mask *byte, n, lane int, flip uint64) (count int, wrapped, upper, least, greatest uint64)

// countNibblesAVX2 counts the nibbles of data, after it clears the lanes of 2 or 4 bits that are not
// selected. If a nibbles equal 2i and b nibbles equal 2i+1, it adds a + 16b to the lower halves of
// the words of pairs[i], and 16b to their upper halves.
//
//go:noescape
func countNibblesAVX2(pairs *[8][4]uint64, data, mask *byte, n, lane int)

// compactAVX2 copies the selected bytes of data to dst, in any order, and returns how many there
// are. It may change any of the first n bytes of dst.
//
//go:noescape
func compactAVX2(dst, data, mask *byte, n int, shuffles *[256]uint64) int
