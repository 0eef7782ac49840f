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
	nodes  []*node
	cursor value.Cursor // of a leaf

	background int     // the count of such a chunk
	fullArgs   int     // how many arguments have a full background
	at         int64   // the result of the latest seek
	groups     []int64 // the least at within each group of arguments

	// The plan for the current chunk. Unless count decides it, the result is that of
	// mixedOp on the mixed arguments, which invert may turn into its complement.
	count   int // of set bits, or unknown
	mixed   []*node
	mixedOp engine.Operator
	invert  bool
	inputs  []chunk.Chunk
}

func newNodes(args []*Expr) []*node {
	all, nodes := make([]node, len(args)), make([]*node, len(args))
	for i, x := range args {
		all[i].Expr, nodes[i] = x, &all[i]
		if len(x.args) > 0 {
			all[i].nodes, all[i].groups = newNodes(x.args), make([]int64, (len(x.args)+group-1)/group)
		}
	}
	return nodes
}

// reset moves n to before the first chunk. Spanned means that Not spans every chunk that will
// be asked for, and otherwise it spans none of them whole.
func (n *node) reset(spanned bool) {
	n.at, n.background, n.fullArgs = -1, 0, 0
	if n.value != nil {
		n.cursor = n.value.Cursor()
	}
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

// err returns the first error of a cursor below n.
func (n *node) err() error {
	for _, arg := range n.nodes {
		if err := arg.err(); err != nil {
			return err
		}
	}
	return n.cursor.Err()
}

// seek returns a chunk number, not less than i, such that the chunks from i up to that one are
// n's background. It does not look far past end. i must never decrease.
func (n *node) seek(i, end int64) int64 {
	if n.at < i {
		n.advance(i, end)
	}
	return n.at
}

func (n *node) advance(i, end int64) {
	switch {
	case n.value != nil:
		n.at = n.cursor.SkipTo(i)
	case n.op == engine.Not:
		n.at = int64(n.size / chunk.Bits)
		if n.at < i {
			n.at = value.NoChunk
		}
	case n.op == engine.Diff && n.nodes[0].background == 0:
		n.at = n.nodes[0].seek(i, end)
	case n.op == engine.And && n.background == 0:
		n.at = n.seekAll(i, end)
	default:
		n.at = n.seekAny(i, end)
	}
}

// seekAll finds a chunk that is not empty in any argument.
func (n *node) seekAll(i, end int64) int64 {
	for from := int64(-1); from != i && i < end; {
		from = i
		for _, arg := range n.nodes {
			if arg.background == 0 {
				i = arg.seek(i, end)
			}
		}
	}
	return i
}

// seekAny finds a chunk that is not the background in some argument.
func (n *node) seekAny(i, end int64) int64 {
	first := int64(value.NoChunk)
	for g, at := range n.groups {
		if at < i {
			at = value.NoChunk
			for _, arg := range n.group(g) {
				at = min(at, arg.seek(i, end))
			}
			n.groups[g] = at
		}
		first = min(first, at)
	}
	return first
}

func (n *node) group(g int) []*node { return n.nodes[g*group : min((g+1)*group, len(n.nodes))] }

// plan decides as much of chunk i as the counts of set bits do, and returns n.count. It reads no chunk.
func (n *node) plan(i, end int64) int {
	n.mixed, n.mixedOp, n.invert = n.mixed[:0], n.op, false
	switch {
	case n.seek(i, end) != i:
		n.count = n.background
	case n.value != nil:
		n.count = n.cursor.Count()
	case n.op == engine.Not:
		n.count = int(n.size % chunk.Bits)
	case n.op == engine.And:
		n.planAnd(i, end)
	case n.op == engine.Diff:
		n.planDiff(i, end)
	default:
		n.planAny(i, end)
	}
	return n.count
}

func (n *node) planAnd(i, end int64) {
	for _, arg := range n.nodes {
		switch arg.plan(i, end) {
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
}

func (n *node) planDiff(i, end int64) {
	a, b := n.nodes[0], n.nodes[1]
	if a.plan(i, end) == 0 || b.plan(i, end) == chunk.Bits {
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
func (n *node) planAny(i, end int64) {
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
			if count := arg.plan(i, end); count == chunk.Bits {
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
	for n.count != 0 && len(n.mixed) == 1 && !n.invert {
		n = n.mixed[0]
	}
	return n
}
