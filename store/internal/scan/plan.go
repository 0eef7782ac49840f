package scan

import (
	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/value"
)

const (
	// unknown is the count of a chunk that has to be computed.
	unknown = -1
	// group is how many arguments a node passes over at once, when none of them has a chunk.
	group = 16
)

// A node is a part of the expression, within one evaluator. It knows which chunks are worth a
// visit. Each other chunk of its result is its background, which is either empty or full.
type node struct {
	*Expr
	*operation // nil in a leaf

	cursor     value.Cursor // of a leaf
	background int          // the count of a chunk that is not worth a visit
	at         int64        // the result of the latest seek
	count      int          // of set bits in the current chunk, or unknown
}

// An operation is the rest of a node that is no leaf.
type operation struct {
	nodes    []*node
	fullArgs int     // how many of them have a full background
	groups   []int64 // the least at within each group of them

	// The plan for the current chunk. Unless count decides it, the result is that of
	// mixedOp on the mixed arguments, which invert may turn into its complement.
	mixed   []*node
	mixedOp engine.Operator
	invert  bool
	inputs  []chunk.Chunk
}

func newNodes(args []*Expr) []*node {
	all, nodes := make([]node, len(args)), make([]*node, len(args))
	for i, x := range args {
		all[i].Expr, nodes[i] = x, &all[i]
		if n := len(x.args); x.value == nil {
			all[i].operation = &operation{nodes: newNodes(x.args), groups: make([]int64, (n+group-1)/group), mixed: make([]*node, 0, n), inputs: make([]chunk.Chunk, 0, n)}
		}
	}
	return nodes
}

// reset moves n to before the first chunk. Spanned means that Not spans every chunk that will
// be asked for, and otherwise it spans none of them whole.
func (n *node) reset(spanned bool) {
	n.at, n.background = -1, 0
	if n.value != nil {
		n.cursor = n.value.Cursor()
		return
	}
	n.fullArgs = 0
	for g := range n.groups {
		n.groups[g] = -1
	}
	for _, arg := range n.nodes {
		arg.reset(spanned)
		n.fullArgs += arg.background / chunk.Bits
	}
	if spanned && n.Expr.background() {
		n.background = chunk.Bits
	}
}

// walkState is what the nodes of one evaluator share.
type walkState struct {
	end int64 // of the chunks that are wanted now
	err error // the first of any cursor
}

// seek returns a chunk number, not less than i, such that the chunks from i up to that one are
// n's background. It does not look far past w.end. i must never decrease.
func (n *node) seek(i int64, w *walkState) int64 {
	if n.at < i {
		n.advance(i, w)
	}
	return n.at
}

func (n *node) advance(i int64, w *walkState) {
	switch {
	case n.value != nil:
		n.at = n.cursor.SkipTo(i)
		if n.at == value.NoChunk && w.err == nil {
			w.err = n.cursor.Err()
		}
	case n.op == engine.Not:
		n.at = int64(n.size / chunk.Bits)
		if n.at < i {
			n.at = value.NoChunk
		}
	case n.op == engine.Diff && n.nodes[0].background == 0:
		n.at = n.nodes[0].seek(i, w)
	case n.op == engine.And && n.background == 0:
		n.at = n.seekAll(i, w)
	default:
		n.at = n.seekAny(i, w)
	}
}

// seekAll finds a chunk that is not empty in any argument.
func (n *node) seekAll(i int64, w *walkState) int64 {
	for from := int64(-1); from != i && i < w.end; {
		from = i
		for _, arg := range n.nodes {
			if arg.background == 0 {
				i = arg.seek(i, w)
			}
		}
	}
	return i
}

// seekAny finds a chunk that is not the background in some argument.
func (n *node) seekAny(i int64, w *walkState) int64 {
	first := int64(value.NoChunk)
	for g, at := range n.groups {
		if at < i {
			at = value.NoChunk
			for _, arg := range n.group(g) {
				at = min(at, arg.seek(i, w))
			}
			n.groups[g] = at
		}
		first = min(first, at)
	}
	return first
}

func (n *node) group(g int) []*node { return n.nodes[g*group : min((g+1)*group, len(n.nodes))] }

// plan decides as much of chunk i as the counts of set bits do, and returns n.count. It reads no chunk.
func (n *node) plan(i int64, w *walkState) int {
	if n.value == nil {
		return n.planOperation(i, w)
	}
	n.count = 0
	if n.seek(i, w) == i {
		n.count = n.cursor.Count()
	}
	return n.count
}

func (n *node) planOperation(i int64, w *walkState) int {
	n.mixed, n.mixedOp, n.invert = n.mixed[:0], n.op, false
	switch {
	case n.seek(i, w) != i:
		n.count = n.background
	case n.op == engine.Not:
		n.count = int(n.size % chunk.Bits)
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
	if len(n.mixed) != 2 {
		return
	}
	for kept, other := range []*node{n.mixed[1], n.mixed[0]} { // a AND NOT b needs no complement.
		if other.value == nil && other.invert && len(other.mixed) == 1 {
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
			full -= arg.background / chunk.Bits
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
	for n.value == nil && n.count != 0 && len(n.mixed) == 1 && !n.invert {
		n = n.mixed[0]
	}
	return n
}
