package column

import (
	"encoding/binary"
	"math/bits"
)

// countPortable adds the lanes that mask selects to h, or all of them if mask is nil. Lanes have
// 2, 4 or 8 bits. It may add any number of zeros too, since h takes no notice of those.
func countPortable(h *histogram, data, mask []byte, lane int) {
	tables := h.byteTables()
	switch {
	case mask == nil:
		tables.addAll(data)
	case lane == 2:
		countMaskedWords[[2]byte](tables, data, mask)
	case lane == 4:
		countMaskedWords[[4]byte](tables, data, mask)
	default:
		tables.addSelected(data, mask)
	}
}

// byteTables is a histogram of whole bytes, as the sum of four tables. With one table, each
// increment in a run of equal bytes would wait for the one before. The tables are padded, since
// a processor may mistake addresses that are 4 KiB apart for the same.
type byteTables [4][256 + 8]int64

// addAll counts the bytes of data, whose length is a multiple of 16.
func (t *byteTables) addAll(data []byte) {
	for ; len(data) >= 16; data = data[16:] {
		t.addFour(data[0], data[1], data[2], data[3])
		t.addFour(data[4], data[5], data[6], data[7])
		t.addFour(data[8], data[9], data[10], data[11])
		t.addFour(data[12], data[13], data[14], data[15])
	}
}

func (t *byteTables) addFour(a, b, c, d byte) {
	t[0][a]++
	t[1][b]++
	t[2][c]++
	t[3][d]++
}

// addSelected visits the set bits of the mask, so its only unpredictable branch ends each stride.
func (t *byteTables) addSelected(data, mask []byte) {
	for ; len(data) >= stride; data, mask = data[stride:], mask[8:] {
		for selected := binary.LittleEndian.Uint64(mask); selected != 0; selected &= selected - 1 {
			i := (bits.TrailingZeros64(selected) ^ 7) & 63 // A byte's first bit is its highest.
			t[i%4][data[i]]++
		}
	}
}

// countMaskedWords clears the lanes that are not selected, and counts the bytes that result.
func countMaskedWords[L laneWidth](t *byteTables, data, mask []byte) {
	var l L
	lane := len(l)
	for ; len(mask) >= 8; data, mask = data[8*lane:], mask[8:] {
		if binary.LittleEndian.Uint64(mask) == 0 {
			continue
		}
		for i := range 2 * lane {
			var keep uint32
			if lane == 2 {
				keep = uint32(keepPairs[mask[2*i]])<<16 | uint32(keepPairs[mask[2*i+1]])
			} else {
				keep = keepNibbles[mask[i]]
			}
			x := binary.BigEndian.Uint32(data[4*i:]) & keep
			t.addFour(byte(x), byte(x>>8), byte(x>>16), byte(x>>24))
		}
	}
}

// These tables repeat each bit of a byte of a mask two and four times.
var keepPairs, keepNibbles = func() (pairs [256]uint16, nibbles [256]uint32) {
	for m := 1; m < 256; m++ {
		pairs[m] = pairs[m>>1]<<2 | uint16(m&1)*0x3
		nibbles[m] = nibbles[m>>1]<<4 | uint32(m&1)*0xf
	}
	return pairs, nibbles
}()
