package scan

import (
	"slices"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/column"
	"github.com/bitfield/bitfield/store/internal/value"
)

// Positions is how many positions there are, so it is the end of the longest span.
const Positions = engine.MaxWideOffset + 1

// A kind says what an Expr is made of.
type kind uint8

const (
	spanKind     kind = iota // every position of its span
	leafKind                 // the set bits of a source
	termKind                 // the positions of its span whose fields in a source match
	operatorKind             // the result of an operator
)

// Expr is a set of positions that is computed from frozen values.
type Expr struct {
	kind kind
	// op is And, Or, Xor or One, or Diff with two arguments.
	op engine.Operator
	// compares means that a part of the expression compares fields, which takes far more
	// reading than a bitmap does.
	compares bool
	span     // the result has no position outside it
	args     []*Expr

	source Source
	// In a term, position p stands for field p-by, and is in the result if that field is in
	// matches. Zero never is, so a term has nothing where its source has nothing.
	matches column.Interval
	by      uint64 // what shifts have added, in a range too

	origin any // of a range: see Shift.Range
}

// A span is the positions [from, to).
type span struct{ from, to uint64 }

func (s span) empty() bool { return s.from >= s.to }

func (s span) intersect(t span) span { return span{max(s.from, t.from), min(s.to, t.to)} }

// chunkSpan returns the positions of the chunks [from, to).
func chunkSpan(from, to int64) span { return span{uint64(from) * chunk.Bits, uint64(to) * chunk.Bits} }

// chunks returns the numbers of the chunks [from, to) that hold s.
func (s span) chunks() (from, to int64) {
	return int64(s.from / chunk.Bits), int64((s.to + chunk.Bits - 1) / chunk.Bits)
}

// Source is what an expression reads. It is either a frozen value, or only a bound on one. An
// expression with such a bound has a Cost, but cannot be computed.
type Source struct {
	Value *value.Value
	Bound *value.Size
}

// Bits returns the length of the source.
func (s Source) Bits() uint64 {
	if s.Value == nil {
		return uint64(s.Bound.Length) * 8
	}
	return uint64(s.Value.Len()) * 8
}

// Fields returns how many whole fields of type t the source has.
func (s Source) Fields(t engine.Type) uint64 { return s.Bits() / uint64(t.Bits()) }

func (s Source) size() value.Size {
	if s.Value == nil {
		return *s.Bound
	}
	return s.Value.Size()
}

// Leaf returns an expression whose result is v.
func Leaf(v *value.Value) *Expr { return new(NoShift.Bits(Source{Value: v})) }

// Apply returns the expression that applies op to args. op must not be Not, which is the Diff of a
// range and its argument. An Or may have no arguments.
func Apply(op engine.Operator, args ...*Expr) *Expr {
	switch op {
	case engine.Diff:
		return combine(engine.Diff, args[0], Apply(engine.Or, args[1:]...))
	case engine.Diff1:
		return combine(engine.Diff, Apply(engine.Or, args[1:]...), args[0])
	case engine.AndOr:
		return Apply(engine.And, args[0], Apply(engine.Or, args[1:]...))
	case engine.And:
		return combine(op, comparisonsLast(args)...)
	case engine.Or:
		return union(args)
	}
	return combine(op, args...)
}

// comparisonsLast lets the bitmaps of an And rule chunks out before any field is read.
func comparisonsLast(args []*Expr) []*Expr {
	compares := func(x *Expr) bool { return x.compares }
	if !slices.ContainsFunc(args, compares) {
		return args
	}
	sorted := slices.DeleteFunc(slices.Clone(args), compares)
	for _, x := range args {
		if x.compares {
			sorted = append(sorted, x)
		}
	}
	return sorted
}

// maxUnion is the most arguments of one Or. Each may hold a buffer, so a wider union is a tree.
const maxUnion = 256

func union(args []*Expr) *Expr {
	if len(args) <= maxUnion {
		return combine(engine.Or, args...)
	}
	var parts []*Expr
	for part := range slices.Chunk(args, maxUnion) {
		parts = append(parts, combine(engine.Or, part...))
	}
	return union(parts)
}

func combine(op engine.Operator, args ...*Expr) *Expr {
	switch len(args) {
	case 0:
		return new(Expr)
	case 1:
		return args[0]
	}
	x := &Expr{kind: operatorKind, op: op, args: args}
	for _, arg := range args {
		x.to, x.compares = max(x.to, arg.to), x.compares || arg.compares
	}
	return x
}

// readers appends the leaves and terms of x.
func (x *Expr) readers(all []*Expr) []*Expr {
	if x.kind == leafKind || x.kind == termKind {
		return append(all, x)
	}
	all = slices.Grow(all, len(x.args))
	for _, arg := range x.args {
		all = arg.readers(all)
	}
	return all
}
