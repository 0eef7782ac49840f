package scan

import (
	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/store/internal/column"
	"github.com/bitfield/bitfield/store/internal/value"
)

// Shift moves positions, and drops those that leave the range of positions. Shifting the result of
// an operator is the same as shifting each of its arguments. So an expression has no node for a
// shift: the methods of a Shift make its ranges, keys and comparisons already moved.
type Shift struct {
	by   uint64 // is added modulo 2^64
	kept span   // the positions that are not dropped, before they move
}

// NoShift leaves positions where they are.
var NoShift = Shift{kept: span{0, Positions}}

// After returns the shift that first adds by to a position, and then applies s.
func (s Shift) After(by int64) Shift {
	if by == 0 {
		return s
	}
	back := func(end uint64) uint64 {
		if by < 0 {
			return end + min(-uint64(by), Positions-end)
		}
		return end - min(uint64(by), end)
	}
	return Shift{s.by + uint64(by), span{back(s.kept.from), back(s.kept.to)}}
}

// ShiftLength returns the length in bits that a set has after a shift. An empty one stays empty.
func ShiftLength(length uint64, by int64) uint64 {
	switch {
	case length == 0:
		return 0
	case by < 0:
		return length - min(-uint64(by), length)
	}
	return min(length+uint64(by), Positions)
}

func (s Shift) move(before span) span {
	kept := before.intersect(s.kept)
	if kept.empty() {
		return span{}
	}
	return span{kept.from + s.by, kept.to + s.by}
}

// Range returns the expression for the positions [from, to). If to is only a bound, origin says what it
// comes from. Two ranges then count as equal only if their origins are equal too. Otherwise it is nil.
func (s Shift) Range(from, to uint64, origin any) *Expr {
	return &Expr{span: s.move(span{from, to}), by: s.by, origin: origin}
}

// Bits returns the expression for the set bits of a source. It is no pointer, so that the caller can
// allocate many together.
func (s Shift) Bits(source Source) Expr {
	return s.term(source, source.Bits(), column.Interval{Type: engine.Bit, First: 1})
}

// Compare returns the expression for the indexes of a source's whole fields that pass a check.
func (s Shift) Compare(source Source, check engine.Op) *Expr {
	t := check.Type
	passes := func(field int64) bool {
		_, result := check.Apply(field)
		return !result.Failed
	}
	// The outcome can change only at the check's value, so a few fields tell all of them.
	pivot := min(max(check.Value, t.Min()), t.Max())
	unlike := func(field int64) bool { return passes(field) != passes(0) }
	x := new(Expr)
	if in, ok := intervalOf(t, unlike(t.Min()), unlike(pivot), unlike(t.Max()), pivot); ok {
		*x = s.term(source, source.Fields(t), in)
	}
	if passes(0) {
		return combine(engine.Diff, s.Range(0, source.Fields(t), fieldsOf{source.Bound, t.Bits()}), x)
	}
	return x
}

// fieldsOf is the origin of the range of a source's fields.
type fieldsOf struct {
	bound *value.Size
	width int
}

// intervalOf returns the values of t that are below, at and above a pivot, as the flags choose. It
// reports whether there are any. They must not be all of t's values.
func intervalOf(t engine.Type, below, at, above bool, pivot int64) (_ column.Interval, ok bool) {
	var first int64
	var count uint64
	// The parts are in the order in which they follow each other, going round from the pivot.
	parts := []struct {
		chosen bool
		first  int64
		count  uint64
	}{{at, pivot, 1}, {above, pivot + 1, uint64(t.Max() - pivot)}, {below, t.Min(), uint64(pivot - t.Min())}}
	for i, part := range parts {
		if part.chosen {
			count += part.count
			if !parts[(i+2)%3].chosen {
				first, _ = t.Fit(part.first, engine.Wrap)
			}
		}
	}
	return column.Interval{Type: t, First: first, Span: count - 1}, count > 0
}

func (s Shift) term(source Source, fields uint64, matches column.Interval) Expr {
	all := span{0, fields}
	x := Expr{kind: termKind, span: s.move(all), compares: matches.Type.Bits() > 1, source: source, matches: matches, by: s.by}
	if !x.compares && x.span == all && x.by == 0 {
		x.kind = leafKind
	}
	return x
}
