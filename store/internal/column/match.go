package column

import "github.com/bitfield/bitfield/engine"

// Interval is a set of the values of a type: First, and the Span values after it. It goes on from
// the type's greatest value to its least, so the complement of an Interval is one too.
type Interval struct {
	Type  engine.Type
	First int64
	Span  uint64 // less than 2 to the power of the type's width
}

// Has reports whether a field is in the interval.
func (in Interval) Has(field int64) bool {
	return uint64(field-in.First)<<(64-in.Type.Bits())>>(64-in.Type.Bits()) <= in.Span
}

// Match sets bit i of dst if field i of r is in the interval, and clears it otherwise. It writes
// (r.N+7)/8 bytes, and clears the spare bits of the last.
func (in Interval) Match(dst []byte, r Run) {
	in.match(fastest, dst, r)
}

func (in Interval) match(k kernel, dst []byte, r Run) {
	dst = dst[:(r.N+7)/8]
	width, b := in.Type.Bits(), in.bounds()
	direct, rest := r.split(width)
	done := fieldsIn(direct, b.lane) / 8
	if done > 0 {
		k.match(dst[:done], direct, b)
	}
	if rest.N > 0 {
		matchWidened(k, dst[done:], rest, width, b)
	}
	if zeros := dst[done+(rest.N+7)/8:]; in.Has(0) {
		copy(zeros, everyField)
	} else {
		clear(zeros)
	}
	clearSpareBits(dst, r.N)
}

// bounds returns the interval as it applies to the lanes that hold its type.
func (in Interval) bounds() bounds {
	width := in.Type.Bits()
	lane := laneFor(width)
	inEachLane := func(x uint64) uint64 { return x << (64 - width) >> (64 - lane) * lowBits(lane) }
	return bounds{lane, inEachLane(uint64(in.First)), inEachLane(in.Span)}
}

func matchWidened(k kernel, dst []byte, r Run, width int, b bounds) {
	var buffer batch
	for r.N > 0 {
		lanes, matched, n := buffer.widen(r, width)
		k.match(matched, lanes, b)
		dst = dst[copy(dst, matched[:(n+7)/8]):]
		r = r.skip(n, width)
	}
}
