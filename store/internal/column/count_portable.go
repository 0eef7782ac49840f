package column

import "encoding/binary"

// countPortable adds to h the lanes that mask selects, or all of them if mask is nil. Lanes have
// 2, 4 or 8 bits. It may add any number of zeros too, since h takes no notice of those.
func countPortable(h *histogram, data, mask []byte, lane int) {
	switch t := h.byteTables(); {
	case mask == nil:
		t.add(data)
	case lane == 2:
		countMaskedWords[[2]byte](t, data, mask)
	case lane == 4:
		countMaskedWords[[4]byte](t, data, mask)
	default:
		countMaskedWords[[8]byte](t, data, mask)
	}
}

// byteTables is a histogram of whole bytes, as the sum of four tables. With one table, each
// increment in a run of equal bytes would wait for the one before. The tables are padded, since
// a processor may mistake addresses that are 4 KiB apart for the same.
type byteTables [4][256 + 8]int64

// add counts the bytes of data, whose length is a multiple of 16.
func (t *byteTables) add(data []byte) {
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

// count returns how many bytes equal x.
func (t *byteTables) count(x int) int64 {
	return t[0][x] + t[1][x] + t[2][x] + t[3][x]
}

// countMaskedWords clears the lanes that are not selected, and counts the bytes that result. It
// takes 64 lanes at a time, and skips them if none is selected.
func countMaskedWords[L laneWidth](t *byteTables, data, mask []byte) {
	var l L
	lane := len(l)
	for ; len(mask) >= 8; data, mask = data[8*lane:], mask[8:] {
		if binary.LittleEndian.Uint64(mask) == 0 {
			continue
		}
		words := data[:8*lane]
		for i := range lane {
			var keep uint64
			switch lane {
			case 2:
				keep = repeat2[mask[4*i]]<<48 | repeat2[mask[4*i+1]]<<32 | repeat2[mask[4*i+2]]<<16 | repeat2[mask[4*i+3]]
			case 4:
				keep = repeat4[mask[2*i]]<<32 | repeat4[mask[2*i+1]]
			default:
				keep = repeat8[mask[i]]
			}
			x := binary.BigEndian.Uint64(words[8*i:8*i+8]) & keep
			t.addFour(byte(x), byte(x>>8), byte(x>>16), byte(x>>24))
			t.addFour(byte(x>>32), byte(x>>40), byte(x>>48), byte(x>>56))
		}
	}
}

var repeat2, repeat4, repeat8 = repeatBits(2), repeatBits(4), repeatBits(8)

// repeatBits returns a table that repeats each bit of a byte n times.
func repeatBits(n int) (table [256]uint64) {
	for x := 1; x < 256; x++ {
		table[x] = table[x>>1]<<n | uint64(x&1)*(1<<n-1)
	}
	return table
}
