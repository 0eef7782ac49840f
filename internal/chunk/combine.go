package chunk

import (
	"github.com/bitfield/bitfield/engine"
)

// Uncounted is the Count of a result whose set bits have not been counted yet. Only a
// Combiner takes such a chunk: see Counted.
const Uncounted = -1

// Counted returns c with its Count.
func (c Chunk) Counted() Chunk {
	if c.Count == Uncounted {
		return FromBytes(c.Data)
	}
	return c
}

// maxMerged is the most bytes of lists that are merged two at a time, when there are more
// than two. Larger ones are quicker to draw into raw bytes.
const maxMerged = 128

// A Combiner applies operators to chunks, for one goroutine. It takes And, Or, Xor and One
// with two or more inputs, and Diff with exactly two. The zero value is ready for use.
type Combiner struct {
	raw     [][]byte
	buffers Buffers
	marks   *marks
}

// Release frees the Combiner's buffers.
func (m *Combiner) Release() {
	m.buffers.Release()
	if m.marks != nil {
		marksPool.Put(m.marks)
	}
	*m = Combiner{}
}

// Combine returns the result of op on the inputs. It lies in dst, which must not hold an
// input, and it may be Uncounted.
func (m *Combiner) Combine(op engine.Operator, inputs []Chunk, dst *Buffer) Chunk {
	lists, listBytes := 0, 0
	for _, c := range inputs {
		if c.Form != Raw {
			lists, listBytes = lists+1, listBytes+len(c.Data)
		}
	}
	if lists == len(inputs) && (lists == 2 || op != engine.One && listBytes <= maxMerged) {
		result := inputs[0]
		for i, c := range inputs[1 : lists-1] {
			result = merge(op, result, c, m.buffers.At(i%2))
		}
		return merge(op, result, inputs[lists-1], dst)
	}
	drawLists := op == engine.Or || op == engine.Xor
	var size, expanded int
	m.raw = m.raw[:0]
	for _, c := range inputs {
		b := c.Data
		switch {
		case c.Form == Raw:
		case drawLists:
			size = max(size, (c.End()+7)/8)
			continue
		default:
			b = c.Bytes(m.buffers.At(expanded))
			expanded++
		}
		m.raw, size = append(m.raw, b), max(size, len(b))
	}
	if len(m.raw) == 0 {
		clear(dst[:size])
	} else {
		op.Combine(dst[:size], m.raw)
	}
	for i := 0; drawLists && lists > 0 && i < len(inputs); i++ {
		if c := inputs[i]; c.Form != Raw && op == engine.Or {
			c.setIn(dst)
		} else if c.Form != Raw {
			c.flipIn(dst)
		}
	}
	return Chunk{Data: dst[:size], Count: Uncounted}
}

// merge applies op to two lists. It goes from each edge of an item to the next.
func merge(op engine.Operator, a, b Chunk, dst *Buffer) Chunk {
	// The result for a position that is in neither list, in a, in b, and in both.
	keep := [4]bool{false, op != engine.And, op != engine.And && op != engine.Diff, op == engine.And || op == engine.Or}
	result := NewBuilder(dst)
	var i, j, at int // i and j count edges, so an odd one is within an item
	for nextA, nextB := a.edge(0), b.edge(0); min(nextA, nextB) <= Bits; {
		next := min(nextA, nextB)
		if next > at && keep[i&1|j&1<<1] {
			result.Add(at, next-1)
		}
		at = next
		if nextA == next {
			i++
			nextA = a.edge(i)
		}
		if nextB == next {
			j++
			nextB = b.edge(j)
		}
	}
	return result.Chunk()
}

// edge returns the position at which item i/2 starts if i is even, and the one after its end if
// i is odd. Past the last item it returns more than Bits.
func (c Chunk) edge(i int) int {
	switch {
	case i/2 >= c.items():
		return Bits + 1
	case i%2 == 0:
		return c.first(i / 2)
	}
	return c.last(i/2) + 1
}
