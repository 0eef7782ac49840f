package scan

import (
	"bytes"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/value"
)

// unknown is the count of a chunk that has to be computed.
const unknown = -1

var ones = bytes.Repeat([]byte{0xFF}, chunk.Size)

// An evaluator computes an expression one chunk at a time, for one goroutine. For each
// chunk it first plans, using only the counts of set bits, and then reads the chunks
// that the plan still needs.
type evaluator struct {
	root    *node
	at      int             // the number of the current chunk
	buffers []*value.Buffer // a stack: a node's arguments lie above its result
}

// A node is a part of the expression, with its plan for the current chunk.
type node struct {
	*Expr
	nodes  []*node
	inputs [][]byte
	answer [1]byte // the result of planByProbe's trial
	count  int     // set bits in the chunk, or unknown
	sameAs *node   // an argument that is the node's result in this chunk, if any
}

func newEvaluator(x *Expr) *evaluator { return &evaluator{root: newNode(x)} }

func newNode(x *Expr) *node {
	n := &node{Expr: x, nodes: make([]*node, len(x.args))}
	for i, arg := range x.args {
		n.nodes[i] = newNode(arg)
	}
	return n
}

func (e *evaluator) release() {
	for _, b := range e.buffers {
		b.Release()
	}
}

func (e *evaluator) buffer(slot int) *value.Buffer {
	for len(e.buffers) <= slot {
		e.buffers = append(e.buffers, value.NewBuffer())
	}
	return e.buffers[slot]
}

// seek moves to the first chunk in [i, end) that may have a set bit, and returns its
// number. If there is none, it returns a number not less than end.
func (e *evaluator) seek(i, end int) int {
	for ; i < end; i = e.root.next(i + 1) {
		e.root.plan(i)
		if e.root.count != 0 {
			e.at = i
			break
		}
	}
	return i
}

// span returns how many bits of chunk i a Not covers.
func (n *node) span(i int) int { return int(min(max(n.size-int64(i)*chunk.Bits, 0), chunk.Bits)) }

// plan sets n.count and n.sameAs for chunk i, as far as the counts of set bits decide
// them. It reads no chunk.
func (n *node) plan(i int) {
	n.count, n.sameAs = unknown, nil
	if n.value != nil {
		n.count = n.value.ChunkCount(i)
		return
	}
	// An argument is empty, full or mixed in this chunk. Each operator depends only on
	// how many arguments have a given bit, and on whether the first one has it.
	var full, mixed int
	var last *node // the last mixed argument
	for at, arg := range n.nodes {
		arg.plan(i)
		switch {
		case arg.count == chunk.Bits:
			full++
		case arg.count != 0:
			mixed, last = mixed+1, arg
		case n.op == engine.And, at == 0 && (n.op == engine.Diff || n.op == engine.AndOr):
			n.count = 0
			return
		}
	}
	first := n.nodes[0]
	fullOthers := full
	if first.count == chunk.Bits {
		fullOthers--
	}
	switch {
	case n.op == engine.Not:
		n.planNot(i)
	case n.op == engine.Or && full > 0:
		n.count = chunk.Bits
	case n.op == engine.One && full > 1, n.op == engine.Diff && fullOthers > 0, n.op == engine.Diff1 && full > fullOthers:
		n.count = 0
	case mixed <= 1:
		n.planByProbe(last)
	}
}

func (n *node) planNot(i int) {
	switch arg, span := n.nodes[0].count, n.span(i); {
	case span == 0 || arg == chunk.Bits:
		n.count = 0
	case arg == 0:
		n.count = span
	case span == chunk.Bits && arg != unknown:
		n.count = chunk.Bits - arg
	}
}

// planByProbe plans a node whose arguments are all empty or full, except for mixed,
// which may be nil. It runs the operator on one byte for each argument, with a set and
// a clear bit standing for mixed. The result shows whether the operator keeps,
// inverts, clears or sets the bits of mixed.
func (n *node) planByProbe(mixed *node) {
	const probe, opposite = 0b01, 0b10
	n.inputs = n.inputs[:0]
	for _, arg := range n.nodes {
		switch {
		case arg == mixed:
			n.inputs = append(n.inputs, probeByte)
		case arg.count == 0:
			n.inputs = append(n.inputs, nil)
		default:
			n.inputs = append(n.inputs, ones[:1])
		}
	}
	n.op.Combine(n.answer[:], n.inputs)
	switch n.answer[0] & (probe | opposite) {
	case 0:
		n.count = 0
	case probe | opposite:
		n.count = chunk.Bits
	case probe:
		n.count, n.sameAs = mixed.count, mixed
	case opposite:
		if mixed.count != unknown {
			n.count = chunk.Bits - mixed.count
		}
	}
}

var probeByte = []byte{0b01}

// count returns the number of set bits in the current chunk of the result.
func (e *evaluator) count() (int, error) {
	n := e.root
	for n.count == unknown && n.sameAs != nil {
		n = n.sameAs
	}
	if n.count != unknown {
		return n.count, nil
	}
	if n.op == engine.Not {
		b, err := e.bytes(n, 0)
		return engine.Count(b), err
	}
	size, err := e.gather(n, 1)
	if err != nil {
		return 0, err
	}
	return n.op.CombineCount(e.buffer(0)[:size], n.inputs), nil
}

// bytes returns the result of n in the current chunk, perhaps without trailing zeros.
// It may overwrite the buffers from slot up. The result lies either in the buffer at
// slot, or in none of the buffers.
func (e *evaluator) bytes(n *node, slot int) ([]byte, error) {
	switch {
	case n.count == 0:
		return nil, nil
	case n.count == chunk.Bits:
		return ones, nil
	case n.value != nil:
		return n.value.Chunk(e.at, e.buffer(slot))
	case n.sameAs != nil:
		return e.bytes(n.sameAs, slot)
	}
	size, err := e.gather(n, slot+1)
	if err != nil {
		return nil, err
	}
	if n.op != engine.Not {
		n.op.Combine(e.buffer(slot)[:size], n.inputs)
		return e.buffer(slot)[:size], nil
	}
	span := n.span(e.at)
	dst := e.buffer(slot)[:(span+7)/8]
	n.op.Combine(dst, n.inputs)
	if span%8 != 0 {
		chunk.Fill(dst, false, span, len(dst)*8)
	}
	return dst, nil
}

// gather computes the arguments of n into n.inputs, using the buffers from slot up. It
// returns the length of the longest.
func (e *evaluator) gather(n *node, slot int) (size int, err error) {
	n.inputs = n.inputs[:0]
	for _, arg := range n.nodes {
		b, err := e.bytes(arg, slot)
		if err != nil {
			return 0, err
		}
		n.inputs = append(n.inputs, b)
		size = max(size, len(b))
		if b != nil {
			slot++
		}
	}
	return size, nil
}
