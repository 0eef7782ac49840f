package engine

import (
	"bytes"
	"math"
	"testing"
)

func TestCountRangeAndFindAgreeWithABitLoop(t *testing.T) {
	r := seeded()
	for range 5000 {
		// Long runs with a few odd bits make the search go far.
		b := bytes.Repeat([]byte{byte(-r.IntN(2))}, r.IntN(1<<r.IntN(10)+1))
		for range min(len(b), r.IntN(4)) {
			b[r.IntN(len(b))] ^= byte(r.Uint32())
		}
		from, to := r.IntN(len(b)*8+20), r.IntN(len(b)*8+20)
		count, first := 0, [2]int{-1, -1}
		for i := to - 1; i >= from; i-- {
			count += int(bitAt(b, i))
			first[bitAt(b, i)] = i
		}
		if got := CountRange(b, from, to); got != count {
			t.Fatalf("[%d, %d) of %x: counted %d, want %d", from, to, b, got, count)
		}
		if got := [2]int{Find(b, false, from, to), Find(b, true, from, to)}; got != first {
			t.Fatalf("[%d, %d) of %x: found 0 and 1 at %v, want %v", from, to, b, got, first)
		}
	}
}

func TestRangesResolveAsInRedis(t *testing.T) {
	type span [2]int64
	of := func(from, to int64) span { return span{from, to} }
	for _, c := range []struct {
		r                  Range
		length             int64
		count, find, bytes span
	}{
		{Range{}, 6, span{0, 48}, span{0, 48}, span{0, 6}},
		{Range{}, 0, span{}, span{}, span{}},
		{Range{Start: -2}, 6, span{32, 48}, span{32, 48}, span{4, 6}},
		{Range{Start: 6}, 6, span{}, span{}, span{}},
		{Range{Start: -2, End: -5}, 6, span{32, 48}, span{32, 48}, span{4, 6}},
		{Range{Start: 3, End: 2, HasEnd: true}, 6, span{}, span{}, span{}},
		{Range{End: -100, HasEnd: true}, 6, span{0, 8}, span{0, 8}, span{0, 1}},
		{Range{End: -100, HasEnd: true}, 0, span{}, span{}, span{}},
		{Range{Start: -100, End: -200, HasEnd: true}, 6, span{}, span{0, 8}, span{}},
		{Range{Start: 13, End: -18, HasEnd: true, Bits: true}, 6, span{13, 31}, span{13, 31}, span{1, 4}},
		{Range{Start: math.MinInt64, End: math.MaxInt64, HasEnd: true}, 6, span{0, 48}, span{0, 48}, span{0, 6}},
		{Range{Start: math.MaxInt64, End: math.MaxInt64, HasEnd: true}, 6, span{}, span{}, span{}},
	} {
		got := [3]span{of(c.r.CountSpan(c.length)), of(c.r.FindSpan(c.length)), of(c.r.ByteSpan(c.length))}
		if want := [3]span{c.count, c.find, c.bytes}; got != want {
			t.Errorf("%+v of %d bytes: got %v, want %v", c.r, c.length, got, want)
		}
	}
}
