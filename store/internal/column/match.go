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
	clear(dst[:(r.N+7)/8])
	for i := range r.N {
		if in.Has(in.Type.Get(r.Data, uint64(r.At+i*in.Type.Bits()))) {
			dst[i/8] |= 0x80 >> (i % 8)
		}
	}
}
