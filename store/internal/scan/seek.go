package scan

import (
	"cmp"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/value"
)

// group is how many arguments a node passes over at once, when none of them has a chunk.
const group = 16

// A node is a part of the expression, within one evaluator. It knows which chunks are worth a
// visit. The chunks between two of those are its background: either all empty or all full.
type node struct {
	*Expr
	*operation // of an operator

	cursor value.Cursor // in the source of a leaf or a term
	at     int64        // the result of the latest seek
	full   bool         // the background from that seek's argument up to at
	count  int          // of set bits in the current chunk, or unknown
}

// An operation is the rest of an operator's node.
type operation struct {
	nodes    []*node
	fullArgs int     // how many of them have a full background; only seekAny counts them
	groups   []int64 // the least at within each group of them

	// The plan for the current chunk. Unless count decides it, the result is that of
	// mixedOp on the mixed arguments, which invert may turn into its complement.
	mixed   []*node
	mixedOp engine.Operator
	invert  bool
	inputs  []chunk.Chunk
}

// newNodes returns nodes that are before the first chunk.
func newNodes(args []*Expr) []*node {
	all, nodes := make([]node, len(args)), make([]*node, len(args))
	for i, x := range args {
		n := &all[i]
		n.Expr, n.at, nodes[i] = x, -1, n
		switch count := len(x.args); x.kind {
		case leafKind, termKind:
			n.cursor = x.source.Value.Cursor()
		case operatorKind:
			n.operation = &operation{nodes: newNodes(x.args), groups: make([]int64, (count+group-1)/group), mixed: make([]*node, 0, count), inputs: make([]chunk.Chunk, 0, count)}
			for g := range n.groups {
				n.groups[g] = -1
			}
		}
	}
	return nodes
}

// walkState is what the nodes of one evaluator share.
type walkState struct {
	pace *pacer
	end  int64 // of the chunks that are wanted now
	err  error // the first of any cursor, or of pace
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
	case n.kind == leafKind:
		n.at = n.skipTo(i, w)
	case n.kind == termKind:
		n.at = n.seekTerm(i, w)
	case n.kind == spanKind:
		n.at, n.full = n.seekSpan(i)
	case n.op == engine.And:
		n.at, n.full = n.seekAll(i, w)
	case n.op == engine.Diff:
		n.at, n.full = n.seekDiff(i, w)
	default:
		n.at = n.seekAny(i, w)
		n.full = n.fullArgs == 1 || n.op == engine.Or && n.fullArgs > 0 || n.op == engine.Xor && n.fullArgs%2 == 1
	}
}

func (n *node) skipTo(i int64, w *walkState) int64 {
	at := n.cursor.SkipTo(i)
	if at == value.NoChunk && w.err == nil {
		w.err = n.cursor.Err()
	}
	return at
}

// seekTerm finds a chunk with a field that lies in a chunk of the source.
func (n *node) seekTerm(i int64, w *walkState) int64 {
	rest, width := n.intersect(chunkSpan(i, value.NoChunk)), uint64(n.matches.Type.Bits())
	if rest.empty() {
		return value.NoChunk
	}
	first := rest.from - n.by
	found := n.skipTo(int64(first*width/chunk.Bits), w)
	first = max(first, uint64(found)*chunk.Bits/width)
	if first >= rest.to-n.by {
		return value.NoChunk
	}
	return int64((first + n.by) / chunk.Bits)
}

// seekSpan finds a chunk in which the span starts or ends.
func (n *node) seekSpan(i int64) (at int64, full bool) {
	first, last := int64(n.from/chunk.Bits), int64(n.to/chunk.Bits)
	switch {
	case n.empty() || i > last:
		return value.NoChunk, false
	case i <= first:
		return first, false
	}
	return last, true
}

// seekAll passes over the chunks that are empty in some argument, or else those that are full in all.
// It goes round the arguments, so the sparsest one bounds the number of rounds.
func (n *node) seekAll(from int64, w *walkState) (at int64, full bool) {
	i, at := from, int64(value.NoChunk)
	for j, agreed := 0, 0; agreed < len(n.nodes); j, agreed = j+1, agreed+1 {
		if j == len(n.nodes) {
			j = 0
			w.err = cmp.Or(w.err, w.pace.step(len(n.nodes)*planWork))
		}
		if w.err != nil {
			return value.NoChunk, false
		}
		if i >= w.end {
			return i, false
		}
		arg := n.nodes[j]
		at = min(at, arg.seek(i, w))
		if arg.at > i && !arg.full {
			i, agreed = arg.at, 0
		}
	}
	if i > from {
		return i, false
	}
	return at, true
}

func (n *node) seekDiff(i int64, w *walkState) (at int64, full bool) {
	a, b := n.nodes[0], n.nodes[1]
	switch {
	case a.seek(i, w) == i || !a.full:
		return a.at, false
	case b.seek(i, w) == i || b.full:
		return b.at, false
	}
	return min(a.at, b.at), true
}

// seekAny finds a chunk that is not the background in some argument.
func (n *node) seekAny(i int64, w *walkState) int64 {
	first := int64(value.NoChunk)
	for g, at := range n.groups {
		if at < i {
			at = value.NoChunk
			for _, arg := range n.group(g) {
				if arg.at < i {
					n.fullArgs -= arg.fullCount()
					arg.advance(i, w)
					n.fullArgs += arg.fullCount()
				}
				at = min(at, arg.at)
			}
			n.groups[g] = at
		}
		first = min(first, at)
	}
	return first
}

// fullCount returns 1 if n's background is full, and otherwise 0.
func (n *node) fullCount() int {
	if n.full {
		return 1
	}
	return 0
}

func (n *node) group(g int) []*node { return n.nodes[g*group : min((g+1)*group, len(n.nodes))] }
