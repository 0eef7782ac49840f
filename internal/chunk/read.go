package chunk

import (
	"iter"
	"math/bits"

	"github.com/bitfield/bitfield/engine"
)

// Read fills dst with the bytes of c from byte offset on.
func (c Chunk) Read(dst []byte, offset int) {
	if c.Form == Raw {
		clear(dst[copy(dst, c.Data[min(offset, len(c.Data)):]):])
		return
	}
	clear(dst)
	from, to := offset*8, (offset+len(dst))*8
	for i := c.search(from); i < c.items() && c.first(i) < to && from < to; i++ {
		Fill(dst, true, max(c.first(i), from)-from, min(c.last(i)+1, to)-from)
	}
}

// Field returns the field of type t at a position. It must lie within the chunk.
func (c Chunk) Field(t engine.Type, at int) int64 {
	if c.Form == Raw {
		return t.Get(c.Data, uint64(at))
	}
	var word uint64
	for i, end := c.search(at), at+t.Bits(); i < c.items() && c.first(i) < end; i++ {
		word |= mask(uint32(max(c.first(i)-at, 0)), uint32(min(c.last(i)-at, 63)))
	}
	var window [9]byte
	be.PutUint64(window[:], word)
	return t.Get(window[:], 0)
}

// CountRange returns the number of set bits in [from, to).
func (c Chunk) CountRange(from, to int) (n int) {
	switch {
	case c.Form == Raw:
		return engine.CountRange(c.Data, from, to)
	case from >= to:
		return 0
	case c.Form == Positions:
		return c.search(to) - c.search(from)
	}
	for i := c.search(from); i < c.items() && c.first(i) < to; i++ {
		n += min(c.last(i)+1, to) - max(c.first(i), from)
	}
	return n
}

// Find returns the first position in [from, to) that holds bit, or -1.
func (c Chunk) Find(bit bool, from, to int) int {
	if c.Form == Raw {
		return engine.Find(c.Data, bit, from, to)
	}
	i := c.search(from)
	switch {
	case !bit:
		for ; i < c.items() && c.first(i) <= from; i++ {
			from = c.last(i) + 1
		}
	case i == c.items():
		return -1
	default:
		from = max(from, c.first(i))
	}
	if from >= to {
		return -1
	}
	return from
}

// FindLast returns the last position in [from, to) that holds bit, or -1.
func (c Chunk) FindLast(bit bool, from, to int) int {
	at := to - 1
	if c.Form == Raw {
		at = findLastRaw(c.Data, bit, at)
	} else {
		at = c.findLastItem(bit, at)
	}
	if at < from {
		return -1
	}
	return at
}

// findLastRaw returns the last position up to at that holds bit, or -1.
func findLastRaw(b []byte, bit bool, at int) int {
	var other uint64
	if bit {
		at = min(at, len(b)*8-1)
	} else {
		other = ^other
	}
	for ; at >= 0; at = at&^63 - 1 {
		if hits := (wordAt(b, at/64*8) ^ other) >> (63 - at%64); hits != 0 {
			return at - bits.TrailingZeros64(hits)
		}
	}
	return -1
}

// findLastItem is findLastRaw for a list.
func (c Chunk) findLastItem(bit bool, at int) int {
	i := c.items() - 1
	if i >= 0 && c.first(i) > at {
		i = c.search(at)
		if c.first(i) > at {
			i--
		}
	}
	if bit && i < 0 {
		return -1
	} else if bit {
		return min(at, c.last(i))
	}
	for ; i >= 0 && c.last(i) >= at; i-- {
		at = c.first(i) - 1
	}
	return at
}

// Nth returns the position of the set bit that has n others before it. There must be one.
func (c Chunk) Nth(n int) int {
	for first, last := range c.RunsFrom(0) {
		if first+n <= last {
			return first + n
		}
		n -= last - first + 1
	}
	return -1
}

// RunsFrom yields the first and last position of each run of set bits, from a position on.
func (c Chunk) RunsFrom(from int) iter.Seq2[int, int] {
	return func(yield func(first, last int) bool) {
		if c.Form == Raw {
			rawRuns(c.Data, from, yield)
			return
		}
		for i, n := c.search(from), c.items(); i < n; i++ {
			first, last := max(c.first(i), from), c.last(i)
			for ; i+1 < n && c.first(i+1) == last+1; i++ {
				last = c.last(i + 1)
			}
			if !yield(first, last) {
				return
			}
		}
	}
}

func rawRuns(b []byte, from int, yield func(first, last int) bool) {
	first, wanted := -1, ^uint64(0)>>(from%64)
	var before uint64
	for i := from / 64 * 8; i < len(b) || first >= 0; i += 8 {
		w := wordAt(b, i) & wanted
		for edges := w ^ (w>>1 | before<<63); edges != 0; {
			n := bits.LeadingZeros64(edges)
			edges &^= 1 << 63 >> n
			if first < 0 {
				first = i*8 + n
				continue
			}
			if !yield(first, i*8+n-1) {
				return
			}
			first = -1
		}
		before, wanted = w, ^uint64(0)
	}
}
