package engine

// Range selects part of a value as Redis does: both ends are included, and a
// negative position counts from the end. The zero Range is the whole value.
//
// Each method returns the half-open span that one Redis command examines in a
// value of length bytes. The span lies within the value, and is (0, 0) when empty.
// In a value of [MaxWideLength] bytes, a span of bits may end at 2^63. Convert its end to
// uint64 to read that.
type Range struct {
	Start, End int64
	HasEnd     bool // without it, End is ignored and the range runs to the value's end
	Bits       bool // positions count bits, not bytes
}

// CountSpan returns the bits that BITCOUNT counts.
func (r Range) CountSpan(length int64) (from, to int64) {
	// Two reversed positions before the value's start would both be clamped to
	// 0, and so select something. BITPOS lets that happen; BITCOUNT does not.
	if r.HasEnd && r.Start < 0 && r.Start > r.End {
		return 0, 0
	}
	return r.FindSpan(length)
}

// FindSpan returns the bits that BITPOS searches.
func (r Range) FindSpan(length int64) (from, to int64) {
	if r.Bits {
		return r.clamp(length * 8)
	}
	from, to = r.clamp(length)
	return from * 8, to * 8
}

// ByteSpan returns the bytes that GETRANGE reads. For a range of bits, they are
// the bytes that hold those bits.
func (r Range) ByteSpan(length int64) (from, to int64) {
	from, to = r.CountSpan(length)
	return from / 8, int64((uint64(to) + 7) / 8)
}

// clamp also works for a size of 2^63, whose sums wrap to the right results.
func (r Range) clamp(size int64) (from, to int64) {
	first, last := r.Start, size-1
	if first < 0 {
		first = max(first+size, 0)
	}
	if r.HasEnd {
		end := r.End
		if end < 0 {
			end = max(end+size, 0)
		}
		last = min(last, end)
	}
	if first > last {
		return 0, 0
	}
	return first, last + 1
}
