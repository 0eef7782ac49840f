package store

import (
	"maps"
	"math"
	"slices"

	"github.com/bitfield/bitfield/engine"
)

// A spanSet is a wide value as the documentation describes it: a length, and the ascending
// positions at which its bits change. It is never changed in place.
type spanSet struct {
	length int64
	edges  []uint64
}

// spansOf returns the union of runs, with the length that holds them.
func spansOf(runs ...WideRun) (s spanSet) {
	opened := map[uint64]int{}
	for _, r := range runs {
		opened[uint64(r.First)]++
		opened[uint64(r.Last)+1]--
		s.length = max(s.length, r.Last/8+1)
	}
	var depth int
	for _, at := range slices.Sorted(maps.Keys(opened)) {
		if (depth == 0) != (depth+opened[at] == 0) {
			s.edges = append(s.edges, at)
		}
		depth += opened[at]
	}
	return s
}

func (s spanSet) has(at uint64) bool {
	i, isEdge := slices.BinarySearch(s.edges, at)
	return (i%2 == 1) != isEdge
}

func (s spanSet) runs() (runs []WideRun) {
	for pair := range slices.Chunk(s.edges, 2) {
		runs = append(runs, WideRun{int64(pair[0]), int64(pair[1] - 1)})
	}
	return runs
}

func (s spanSet) count() (n uint64) {
	for pair := range slices.Chunk(s.edges, 2) {
		n += pair[1] - pair[0]
	}
	return n
}

// first returns up to n of the set bits.
func (s spanSet) first(n int) (positions []int64) {
	for pair := range slices.Chunk(s.edges, 2) {
		for at := pair[0]; at < pair[1] && len(positions) < n; at++ {
			positions = append(positions, int64(at))
		}
	}
	return positions
}

// combineSpans applies any operator but Not.
func combineSpans(op engine.Operator, sources ...spanSet) (result spanSet) {
	var edges []uint64
	for _, s := range sources {
		edges, result.length = append(edges, s.edges...), max(result.length, s.length)
	}
	slices.Sort(edges)
	for _, at := range slices.Compact(edges) {
		var set int
		for _, s := range sources {
			if s.has(at) {
				set++
			}
		}
		if truth(op, sources[0].has(at), set, len(sources)) != (len(result.edges)%2 == 1) {
			result.edges = append(result.edges, at)
		}
	}
	return result
}

// within returns the positions from first to last that hold bit.
func (s spanSet) within(bit bool, first, last int64) spanSet {
	if first > last {
		return spanSet{}
	}
	if bit {
		return combineSpans(engine.And, spansOf(WideRun{first, last}), s)
	}
	return combineSpans(engine.Diff, spansOf(WideRun{first, last}), s)
}

// window returns n bytes from an offset on.
func (s spanSet) window(offset int64, n int) *plain {
	p := &plain{bytes: make([]byte, n)}
	for i := range int64(8 * n) {
		if s.has(uint64(offset)*8 + uint64(i)) {
			p.setBit(i, 1)
		}
	}
	return p
}

// patched returns s with the bytes of p at an offset.
func (s spanSet) patched(offset int64, p *plain) spanSet {
	var runs []WideRun
	size := int64(len(p.bytes)) * 8
	for i := range size {
		if p.bit(i) == 1 {
			runs = append(runs, WideRun{offset*8 + i, offset*8 + i})
		}
	}
	return combineSpans(engine.Or, combineSpans(engine.Diff, s, spansOf(WideRun{offset * 8, offset*8 + size - 1})), spansOf(runs...))
}

// shifted returns s with each position moved, without its length.
func (s spanSet) shifted(by int64) (result spanSet) {
	if by == math.MinInt64 {
		return result
	}
	for _, edge := range s.within(true, max(-by, 0), engine.MaxWideOffset-max(by, 0)).edges {
		result.edges = append(result.edges, edge+uint64(by))
	}
	return result
}

// compared returns the indexes of the whole fields that pass a comparison, without their length.
func (s spanSet) compared(c Comparison) (result spanSet) {
	width := uint64(c.Type.Bits())
	fields := uint64(s.length) * 8 / width
	changes := []uint64{0, fields} // A field differs from the one before it only at these indexes.
	for _, edge := range s.edges {
		changes = append(changes, min(edge/width, fields), min(edge/width+1, fields))
	}
	slices.Sort(changes)
	for _, i := range slices.Compact(changes) {
		var bits int64
		for at := i * width; at < (i+1)*width; at++ {
			bits <<= 1
			if s.has(at) {
				bits++
			}
		}
		field, _ := c.Type.Fit(bits, engine.Wrap)
		_, outcome := engine.Op{Kind: c.Is, Value: c.Value}.Apply(field)
		if (i < fields && !outcome.Failed) != (len(result.edges)%2 == 1) {
			result.edges = append(result.edges, i)
		}
	}
	return result
}

// evaluateSpans returns the result of x, in which Not spans the bits up to last.
func evaluateSpans(x Expr, values map[Key]spanSet, last int64) spanSet {
	if x.Key != "" {
		return values[x.Key]
	}
	var args []spanSet
	for _, arg := range x.Args {
		args = append(args, evaluateSpans(arg, values, last))
	}
	if x.Operator != engine.Not {
		return combineSpans(x.Operator, args...)
	}
	result := args[0].within(false, 0, last)
	result.length = last>>3 + 1
	return result
}
