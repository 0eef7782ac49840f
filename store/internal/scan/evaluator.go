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
	combiner chunk.Combiner
	buffers  chunk.Buffers // a stack: a node's arguments lie above its result
	matcher  *matcher      // nil until a term needs it

	at   int64 // the number of the current chunk
	work int   // the bytes that it has taken
}

func newEvaluator(x *Expr, pace *pacer) *evaluator {
	return &evaluator{walkState: walkState{pace: pace}, root: newNodes([]*Expr{x})[0]}
}

func (e *evaluator) release() {
	e.combiner.Release()
	if e.matcher != nil {
		e.matcher.release()
	}
	e.buffers.Release()
}

// walk goes through the chunks [from, to) of the result, which must come after those of any
// earlier call. It passes each stretch of full chunks that no value has to fill. It calls visit for
// each other chunk that may have set bits, once that is planned. Either may return false to stop.
func (e *evaluator) walk(from, to int64, fill func(from, to int64) (bool, error), visit func() (bool, error)) (err error) {
	e.end = to
	for more := true; more && err == nil && e.err == nil && from < to; {
		e.at = min(e.root.seek(from, &e.walkState), to)
		if e.root.full && from < e.at {
			more, err = fill(from, e.at)
		}
		from = e.at
		if !more || err != nil || from == to {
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
	case n.kind == termKind:
		c, err := e.chunk(n, 0, nil)
		return int(c.Counted().Count), err
	case len(n.mixed) == 1:
		count, err = e.count(n.mixed[0])
	default:
		err = e.gather(n, 1, nil)
		if err == nil {
			count = e.combiner.Count(n.mixedOp, n.inputs, e.buffers.At(0))
		}
	}
	if n.invert {
		count = chunk.Bits - count
	}
	return count, err
}

// chunk returns the current chunk of n's result, which may be chunk.Uncounted. If wanted is not nil,
// the result need be right only at its bits. It may overwrite the buffers from slot up. The result
// lies either in the buffer at slot, or in none of the buffers.
func (e *evaluator) chunk(n *node, slot int, wanted *chunk.Chunk) (c chunk.Chunk, err error) {
	n = n.same()
	switch {
	case n.count == 0:
		return chunk.Chunk{}, nil
	case n.count == chunk.Bits:
		return chunk.Full, nil
	case n.kind == leafKind:
		c, inMemory := n.cursor.InMemory()
		if !inMemory {
			err = n.cursor.Read(&c, e.buffers.At(slot))
		}
		e.work += len(c.Data)
		return c, err
	case n.kind == termKind:
		if e.matcher == nil {
			e.matcher = newMatcher(e.pace)
		}
		return e.matcher.chunk(n, e.at, wanted, e.buffers.At(slot))
	case n.kind == spanKind:
		first := int(n.intersect(chunkSpan(e.at, e.at+1)).from % chunk.Bits)
		run := chunk.NewBuilder(e.buffers.At(slot))
		run.Add(first, first+n.count-1)
		return run.Chunk(), nil
	case !n.invert:
		return e.combine(n, slot, wanted)
	}
	c, err = e.combine(n, slot+1, wanted)
	if err != nil {
		return c, err
	}
	return e.combiner.Combine(engine.Diff, []chunk.Chunk{chunk.Full, c}, e.buffers.At(slot)), nil
}

// combine is chunk, but leaves out the inversion.
func (e *evaluator) combine(n *node, slot int, wanted *chunk.Chunk) (chunk.Chunk, error) {
	if len(n.mixed) == 1 {
		return e.chunk(n.mixed[0], slot, wanted)
	}
	if err := e.gather(n, slot+1, wanted); err != nil {
		return chunk.Chunk{}, err
	}
	return e.combiner.Combine(n.mixedOp, n.inputs, e.buffers.At(slot)), nil
}

// gather computes the inputs of n's mixedOp into n.inputs, using the buffers from slot up. Under
// And and Diff, it compares only the fields that the earlier arguments have left in.
func (e *evaluator) gather(n *node, slot int, wanted *chunk.Chunk) error {
	n.inputs = n.inputs[:0]
	if wanted != nil && n.compares && n.mixedOp == engine.And {
		n.inputs = append(n.inputs, *wanted)
	}
	for _, arg := range n.mixed {
		if arg.compares && len(n.inputs) > 0 && (n.mixedOp == engine.And || n.mixedOp == engine.Diff) {
			if len(n.inputs) > 1 {
				n.inputs = append(n.inputs[:0], e.combiner.Combine(engine.And, n.inputs, e.buffers.At(slot)))
				slot++
			}
			wanted = &n.inputs[0]
		}
		c, err := e.chunk(arg, slot, wanted)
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
