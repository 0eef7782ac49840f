package scan

import (
	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/value"
)

// Filled bounds how many chunks of the result are full although no value has them. The store
// refuses to build too many, also in a replay, so the result is part of the format.
func (x *Expr) Filled() int64 { return x.fill().chunks() }

// A fill describes the result that an expression would have if its sources had no set bit. That is
// a range, apart from some other chunks, which may hold anything.
type fill struct {
	knownRange
	other int64
}

// A knownRange is a span with what identifies it. Two are equal for any values within the sources'
// bounds, or else they differ here.
type knownRange struct {
	span
	origin any
	by     uint64 // the shift of an origin
}

func (f fill) chunks() int64 { return addChunks(int64((f.to-f.from)/chunk.Bits), f.other) }

func addChunks(a, b int64) int64 { return min(a+b, value.NoChunk) }

func (x *Expr) fill() fill {
	switch {
	case x.kind == spanKind && x.origin != nil:
		return fill{knownRange: knownRange{x.span, x.origin, x.by}}
	case x.kind == spanKind:
		return fill{knownRange: knownRange{span: x.span}}
	case x.kind != operatorKind:
		return fill{}
	}
	var args fillSum
	for _, arg := range x.args {
		args.add(arg.fill())
	}
	result := args.apply(x)
	// The result of these two is a part of one argument.
	if x.op == engine.And && args.least < result.chunks() {
		return fill{other: args.least}
	}
	if x.op == engine.Diff && args.first.chunks() < result.chunks() {
		return fill{other: args.first.chunks()}
	}
	return result
}

// A fillSum collects the fills of an operator's arguments.
type fillSum struct {
	count  int
	ranges int        // how many of them have a range
	differ bool       // whether those ranges do
	last   knownRange // of those
	common span       // to those

	first               fill
	other, total, least int64 // the sum of their other chunks, and the sum and the least of all their chunks
}

func (s *fillSum) add(f fill) {
	if s.count == 0 {
		s.first, s.least, s.common = f, f.chunks(), span{0, Positions}
	}
	if !f.empty() {
		s.differ = s.differ || s.ranges > 0 && f.knownRange != s.last
		s.ranges, s.last, s.common = s.ranges+1, f.knownRange, s.common.intersect(f.span)
	}
	s.count++
	s.other, s.total, s.least = addChunks(s.other, f.other), addChunks(s.total, f.chunks()), min(s.least, f.chunks())
}

// apply returns the fill of the operator x.
func (s *fillSum) apply(x *Expr) fill {
	keepsRange := [...]bool{
		engine.And: s.ranges == s.count && !s.common.empty(), engine.Or: true, engine.Xor: s.ranges%2 == 1,
		engine.Diff: s.ranges == 1 && !s.first.empty(), engine.One: s.ranges == 1,
	}[x.op]
	switch {
	case s.differ && x.op != engine.And:
		return fill{other: s.total}
	case !keepsRange:
		return fill{other: s.other}
	case s.differ:
		return fill{knownRange{span: s.common, origin: x}, s.other}
	}
	return fill{s.last, s.other}
}
