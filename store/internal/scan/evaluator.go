package scan

import (
	"cmp"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
)

// An evaluator computes an expression one chunk at a time, for one goroutine. For each
// chunk it first plans, using only the counts of set bits, and then reads the chunks
// that the plan still needs.
type evaluator struct {
	walkState
	root     *node
	pace     *pacer
	combiner chunk.Combiner
	buffers  []*chunk.Buffer // a stack: a node's arguments lie above its result

	started, spanned bool  // see node.reset
	at               int64 // the number of the current chunk
	work             int   // the bytes that it has taken
}

func newEvaluator(x *Expr, pace *pacer) *evaluator {
	return &evaluator{root: newNodes([]*Expr{x})[0], pace: pace}
}

func (e *evaluator) release() {
	e.combiner.Release()
	for _, b := range e.buffers {
		b.Release()
	}
}

func (e *evaluator) buffer(slot int) *chunk.Buffer {
	for len(e.buffers) <= slot {
		e.buffers = append(e.buffers, chunk.NewBuffer())
	}
	return e.buffers[slot]
}

// walk goes through the chunks [from, to) of the result, which must come after those of any
// earlier call. It passes each stretch of full chunks that no value has to fill. It calls visit for
// each other chunk that may have set bits, once that is planned. Either may return false to stop.
func (e *evaluator) walk(from, to int64, fill func(from, to int64) (bool, error), visit func() (bool, error)) (err error) {
	spannedChunks := int64(e.root.size / chunk.Bits)
	for more := true; more && err == nil && e.err == nil && from < to; {
		spanned, end := from < spannedChunks, to
		if spanned {
			end = min(to, spannedChunks)
		}
		if !e.started || e.spanned != spanned {
			e.started, e.spanned = true, spanned
			e.root.reset(spanned)
		}
		e.end = end
		e.at = min(e.root.seek(from, &e.walkState), end)
		if e.root.background != 0 && from < e.at {
			more, err = fill(from, e.at)
		}
		from = e.at
		if !more || err != nil || from == end {
			continue
		}
		if e.root.plan(e.at, &e.walkState) != 0 {
			more, err = visit()
		}
		if err == nil {
			err = e.pace.step(e.work)
		}
		from, e.work = from+1, 0
	}
	return cmp.Or(err, e.err)
}

// count returns the number of set bits in the current chunk of n's result.
func (e *evaluator) count(n *node) (count int, err error) {
	switch {
	case n.count != unknown:
		return n.count, nil
	case len(n.mixed) == 1:
		count, err = e.count(n.mixed[0])
	default:
		err = e.gather(n, 1)
		if err == nil {
			count = e.combiner.Count(n.mixedOp, n.inputs, e.buffer(0))
		}
	}
	if n.invert {
		count = chunk.Bits - count
	}
	return count, err
}

// chunk returns the current chunk of n's result, which may be chunk.Uncounted. It may overwrite
// the buffers from slot up. The result lies either in the buffer at slot, or in none of the buffers.
func (e *evaluator) chunk(n *node, slot int) (c chunk.Chunk, err error) {
	n = n.same()
	switch {
	case n.count == 0:
		return chunk.Chunk{}, nil
	case n.count == chunk.Bits:
		return chunk.Full, nil
	case n.value != nil:
		c, inMemory := n.cursor.InMemory()
		if !inMemory {
			err = n.cursor.Read(&c, e.buffer(slot))
		}
		e.work += len(c.Data)
		return c, err
	case n.op == engine.Not:
		return chunk.Span(n.count), nil
	case !n.invert:
		return e.combine(n, slot)
	}
	c, err = e.combine(n, slot+1)
	if err != nil {
		return c, err
	}
	return e.combiner.Combine(engine.Diff, []chunk.Chunk{chunk.Full, c}, e.buffer(slot)), nil
}

// combine is chunk, but leaves out the inversion.
func (e *evaluator) combine(n *node, slot int) (chunk.Chunk, error) {
	if len(n.mixed) == 1 {
		return e.chunk(n.mixed[0], slot)
	}
	if err := e.gather(n, slot+1); err != nil {
		return chunk.Chunk{}, err
	}
	return e.combiner.Combine(n.mixedOp, n.inputs, e.buffer(slot)), nil
}

// gather computes the mixed arguments of n into n.inputs, using the buffers from slot up.
func (e *evaluator) gather(n *node, slot int) error {
	n.inputs = n.inputs[:0]
	for _, arg := range n.mixed {
		c, err := e.chunk(arg, slot)
		if err != nil {
			return err
		}
		n.inputs = append(n.inputs, c)
		if slot < len(e.buffers) && len(c.Data) > 0 && &c.Data[0] == &e.buffers[slot][0] {
			slot++
		}
	}
	return nil
}
