package engine

import "math/bits"

// Count returns the number of set bits in b.
func Count(b []byte) int { return fastest.count(b) }

// CountRange returns the number of set bits at offsets [from, to) of b. Bits
// past len(b) are zero. from must not be negative.
func CountRange(b []byte, from, to int) int {
	to = min(to, len(b)*8)
	if from >= to {
		return 0
	}
	first, last := from/8, (to-1)/8
	before := b[first] >> (8 - from%8)
	after := b[last] << ((to-1)%8 + 1)
	return Count(b[first:last+1]) - bits.OnesCount8(before) - bits.OnesCount8(after)
}

// Find returns the first offset in [from, to) at which b has the given bit, or
// -1. Bits past len(b) are zero. from must not be negative.
func Find(b []byte, bit bool, from, to int) int {
	if end := min(to, len(b)*8); from < end {
		if at := findFrom(b[:(end+7)/8], bit, from); at < end {
			return at
		}
		from = end
	}
	if !bit && from < to {
		return from
	}
	return -1
}

// findFrom returns the first offset at or after from at which b has the given bit, or
// the number of bits in b if there is none. from must lie within b.
func findFrom(b []byte, bit bool, from int) int {
	var other byte // a byte made only of the opposite bit
	if !bit {
		other = 0xff
	}
	i := from / 8
	hits := (b[i] ^ other) & (0xff >> (from % 8))
	if hits == 0 {
		i += 1 + fastest.skip(b[i+1:], other)
		if i == len(b) {
			return i * 8
		}
		hits = b[i] ^ other
	}
	return i*8 + bits.LeadingZeros8(hits)
}
