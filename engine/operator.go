package engine

import (
	"strconv"
	"strings"
)

// Operator is a boolean operator of BITOP.
type Operator uint8

// The operators. Each comment says when a bit of the result is set.
const (
	And   Operator = iota // in every source
	Or                    // in any source
	Xor                   // in an odd number of sources
	Not                   // not in the only source
	Diff                  // in the first source and no other
	Diff1                 // not in the first source, but in another
	AndOr                 // in the first source and another
	One                   // in exactly one source
)

var operatorNames = [...]string{"and", "or", "xor", "not", "diff", "diff1", "andor", "one"}

// ParseOperator returns the operator with the given name, in any letter case.
func ParseOperator(s string) (Operator, bool) {
	for o, name := range operatorNames {
		if strings.EqualFold(s, name) {
			return Operator(o), true
		}
	}
	return 0, false
}

// String returns the operator's name in lower case.
func (o Operator) String() string {
	if int(o) < len(operatorNames) {
		return operatorNames[o]
	}
	return "Operator(" + strconv.Itoa(int(o)) + ")"
}

// Accepts reports whether o can combine that many sources.
func (o Operator) Accepts(sources int) bool {
	switch o {
	case And, Or, Xor, One:
		return sources >= 1
	case Not:
		return sources == 1
	case Diff, Diff1, AndOr:
		return sources >= 2
	default:
		return false
	}
}

// Combine fills dst with the result of o on srcs. o must accept that many sources (see
// [Operator.Accepts]). A source is padded with zeros, or cut, to the length of dst,
// and must not overlap dst. Combine does not allocate.
func (o Operator) Combine(dst []byte, srcs [][]byte) {
	switch {
	case o == Not:
		src := cut(srcs[0], len(dst))
		fastest.combine(Not, dst[:len(src)], src, src)
		padding := dst[len(src):]
		clear(padding)
		fastest.combine(Not, padding, padding, padding)
	case o == One && len(srcs) > 2:
		exactlyOne(dst, srcs)
	case o == One:
		Xor.fold(dst, srcs)
	case o == Diff1:
		Diff.pair(dst, union(dst, srcs[1:]), srcs[0])
	case o == AndOr:
		And.pair(dst, union(dst, srcs[1:]), srcs[0])
	default:
		o.fold(dst, srcs)
	}
}

// CombineCount returns the number of set bits that Combine would put in
// scratch, whose contents it leaves undefined. With one or two sources it makes
// a single pass and stores nothing.
func (o Operator) CombineCount(scratch []byte, srcs [][]byte) int {
	if last := len(srcs) - 1; last > 1 && o <= Xor { // The last source is counted as it is read.
		o.fold(scratch, srcs[:last])
		return o.pairCount(scratch, cut(srcs[last], len(scratch)))
	}
	if len(srcs) > 2 {
		o.Combine(scratch, srcs)
		return Count(scratch)
	}
	a := cut(srcs[0], len(scratch))
	if o == Not {
		return len(scratch)*8 - Count(a)
	}
	if len(srcs) == 1 {
		return Count(a)
	}
	b := cut(srcs[1], len(scratch))
	switch o {
	case Diff1:
		return Diff.pairCount(b, a)
	case AndOr:
		return And.pairCount(a, b)
	case One:
		return Xor.pairCount(a, b)
	default:
		return o.pairCount(a, b)
	}
}

// fold applies And, Or, Xor or Diff to srcs from left to right.
func (o Operator) fold(dst []byte, srcs [][]byte) {
	result := srcs[0]
	if len(srcs) == 1 {
		clear(dst[copy(dst, result):])
	}
	for _, src := range srcs[1:] {
		o.pair(dst, result, src)
		result = dst
	}
}

// union returns the Or of srcs. A single source is returned as it is, and the Or of
// several is computed in scratch.
func union(scratch []byte, srcs [][]byte) []byte {
	if len(srcs) == 1 {
		return srcs[0]
	}
	Or.fold(scratch, srcs)
	return scratch
}

// pair sets dst to the result of o on a and b. o must be And, Or, Xor or Diff. a may
// be dst itself.
func (o Operator) pair(dst, a, b []byte) {
	a, b = cut(a, len(dst)), cut(b, len(dst))
	n := min(len(a), len(b))
	fastest.combine(o, dst[:n], a[:n], b[:n])
	n += copy(dst[n:], o.tail(a, b))
	clear(dst[n:])
}

// pairCount counts the set bits in the result of o on a and b. o must be And, Or, Xor
// or Diff.
func (o Operator) pairCount(a, b []byte) int {
	n := min(len(a), len(b))
	return fastest.combineCount(o, a[:n], b[:n]) + Count(o.tail(a, b))
}

// tail returns the part of the result of o on a and b that lies past the end of the
// shorter operand. It returns nil if o makes that part zero.
func (o Operator) tail(a, b []byte) []byte {
	switch {
	case len(a) > len(b) && o != And:
		return a[len(b):]
	case o == Or || o == Xor:
		return b[len(a):]
	default:
		return nil
	}
}

// exactlyOne computes One as the bits set an odd number of times, less those
// set twice or more. It goes block by block to keep its state on the stack.
func exactlyOne(dst []byte, srcs [][]byte) {
	const block = 2048
	var twice, both [block]byte
	for at := 0; at < len(dst); at += block {
		odd := cut(dst[at:], block)
		clear(odd)
		clear(twice[:])
		for _, src := range srcs {
			if len(src) <= at {
				continue
			}
			src = cut(src[at:], len(odd))
			n := len(src)
			fastest.combine(And, both[:n], odd[:n], src)
			fastest.combine(Or, twice[:n], twice[:n], both[:n])
			fastest.combine(Xor, odd[:n], odd[:n], src)
		}
		Diff.pair(odd, odd, twice[:])
	}
}

func cut(b []byte, n int) []byte { return b[:min(len(b), n)] }
