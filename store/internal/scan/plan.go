package scan

import (
	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
)

// unknown is the count of a chunk that has to be computed.
const unknown = -1

// plan decides as much of chunk i as the counts of set bits do, and returns n.count. It reads no chunk.
func (n *node) plan(i int64, w *walkState) int {
	if n.kind == operatorKind {
		n.mixed, n.mixedOp, n.invert = n.mixed[:0], n.op, false
	}
	switch {
	case n.seek(i, w) != i:
		n.count = n.fullCount() * chunk.Bits
	case n.kind == leafKind:
		n.count = n.cursor.Count()
	case n.kind == termKind:
		n.count = unknown
	case n.kind == spanKind:
		part := n.intersect(chunkSpan(i, i+1))
		n.count = int(part.to - part.from)
	case n.op == engine.And:
		n.planAnd(i, w)
	case n.op == engine.Diff:
		n.planDiff(i, w)
	default:
		n.planAny(i, w)
	}
	return n.count
}

func (n *node) planAnd(i int64, w *walkState) {
	for _, arg := range n.nodes {
		switch arg.plan(i, w) {
		case 0:
			n.count = 0
			return
		case chunk.Bits:
		default:
			n.mixed = append(n.mixed, arg)
		}
	}
	n.invert = len(n.mixed) == 0
	n.countMixed()
	if len(n.mixed) != 2 || n.compares { // The order of comparisons must stay.
		return
	}
	for kept, other := range []*node{n.mixed[1], n.mixed[0]} { // a AND NOT b needs no complement.
		if other.kind == operatorKind && other.invert && len(other.mixed) == 1 {
			n.mixedOp, n.mixed[0], n.mixed[1] = engine.Diff, n.mixed[kept], other.mixed[0]
			return
		}
	}
}

func (n *node) planDiff(i int64, w *walkState) {
	a, b := n.nodes[0], n.nodes[1]
	if a.plan(i, w) == 0 || b.plan(i, w) == chunk.Bits {
		n.count = 0
		return
	}
	n.invert = a.count == chunk.Bits
	if !n.invert {
		n.mixed = append(n.mixed, a)
	}
	if b.count != 0 {
		n.mixed = append(n.mixed, b)
	}
	n.countMixed()
}

// planAny plans Or, Xor or One. Only the arguments that seekAny has found need a look.
func (n *node) planAny(i int64, w *walkState) {
	full := n.fullArgs
	for g, at := range n.groups {
		if at != i {
			continue
		}
		for _, arg := range n.group(g) {
			if arg.at != i {
				continue
			}
			full -= arg.fullCount()
			if count := arg.plan(i, w); count == chunk.Bits {
				full++
			} else if count != 0 {
				n.mixed = append(n.mixed, arg)
			}
		}
	}
	switch {
	case full == 0:
	case n.op == engine.Xor:
		n.invert = full%2 == 1
	case n.op == engine.One && full == 1:
		n.mixedOp, n.invert = engine.Or, true
	default:
		n.mixed, n.invert = n.mixed[:0], n.op == engine.Or
	}
	n.countMixed()
}

// countMixed sets n.count from the rest of the plan.
func (n *node) countMixed() {
	switch len(n.mixed) {
	case 0:
		n.count = 0
	case 1:
		n.count = n.mixed[0].count
	default:
		n.count = unknown
	}
	if n.invert && n.count != unknown {
		n.count = chunk.Bits - n.count
	}
}

// same returns the deepest node whose result in the current chunk is that of n.
func (n *node) same() *node {
	for n.kind == operatorKind && n.count != 0 && len(n.mixed) == 1 && !n.invert {
		n = n.mixed[0]
	}
	return n
}
