package engine

import (
	"encoding/binary"
	"math/bits"
)

// A kernel is one implementation of the four bulk loops: count, skip, combine and
// combineCount. Each method has the same contract as the portable function in this
// file that is named after it. A kernel is a number rather than a set of function
// values, so that calls stay direct and the caller's buffers can stay on the stack.
type kernel uint8

const portable kernel = 0

// countPortable returns the number of set bits in b.
func countPortable(b []byte) int {
	n := 0
	for ; len(b) >= 8; b = b[8:] {
		n += bits.OnesCount64(binary.LittleEndian.Uint64(b))
	}
	for _, x := range b {
		n += bits.OnesCount8(x)
	}
	return n
}

// skipPortable returns the number of leading bytes of b that equal fill.
func skipPortable(b []byte, fill byte) int {
	word := uint64(fill) * 0x0101010101010101
	rest := b
	for len(rest) >= 8 && binary.LittleEndian.Uint64(rest) == word {
		rest = rest[8:]
	}
	for len(rest) > 0 && rest[0] == fill {
		rest = rest[1:]
	}
	return len(b) - len(rest)
}

// combinePortable sets dst to the result of o on a and b. o must be And, Or, Xor, Diff
// or Not, and Not ignores b. The slices must have the same length. dst may be a or b
// itself.
func combinePortable(o Operator, dst, a, b []byte) {
	for ; len(dst) >= 8 && len(a) >= 8 && len(b) >= 8; dst, a, b = dst[8:], a[8:], b[8:] {
		binary.LittleEndian.PutUint64(dst, o.word(binary.LittleEndian.Uint64(a), binary.LittleEndian.Uint64(b)))
	}
	for i := range dst {
		dst[i] = byte(o.word(uint64(a[i]), uint64(b[i])))
	}
}

// combineCountPortable counts the set bits in the result of o on a and b. o must be
// And, Or, Xor or Diff, and the slices must have the same length.
func combineCountPortable(o Operator, a, b []byte) int {
	n := 0
	for ; len(a) >= 8 && len(b) >= 8; a, b = a[8:], b[8:] {
		n += bits.OnesCount64(o.word(binary.LittleEndian.Uint64(a), binary.LittleEndian.Uint64(b)))
	}
	for i := range a {
		n += bits.OnesCount64(o.word(uint64(a[i]), uint64(b[i])))
	}
	return n
}

func (o Operator) word(a, b uint64) uint64 {
	switch o {
	case And:
		return a & b
	case Or:
		return a | b
	case Xor:
		return a ^ b
	case Diff:
		return a &^ b
	default:
		return ^a
	}
}
