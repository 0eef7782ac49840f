package scan

import (
	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/value"
)

const (
	// planWork is what deciding from its count whether a chunk must be read takes.
	planWork = 64
	// planGroup is how many nodes take one planWork for a chunk that they do not have.
	planGroup = 256
	// wordsWork is how many times as long fields take if their width has no vector kernel.
	wordsWork = 4

	nodeMemory = 512
	// fieldsMemory is what one goroutine holds to compare fields, or to summarise them.
	fieldsMemory = 6 * chunk.Size
)

// Cost bounds what going through an expression once takes.
type Cost struct {
	Work int64 // as the bytes of raw chunks that take about as long
	// Shared is the memory of the expression, and Each is what every goroutine of a scan adds.
	Shared, Each int64
	// Computed bounds the chunks of the result, apart from those that Filled counts.
	Computed value.Size
}

// Cost returns that of x.
func (x *Expr) Cost() Cost {
	var c costSum
	whole := c.add(x)
	computed, buffers := whole.computed, whole.buffers
	c.Work += c.nodes / planGroup * computed.Chunks * planWork
	c.Shared = c.nodes * nodeMemory
	c.Each += c.Shared + buffers*chunk.Size
	if c.hasTerms {
		c.Each += fieldsMemory
	}
	c.Computed = computed
	return c.Cost
}

// AddSummary adds what Summarize takes besides.
func (c *Cost) AddSummary(size value.Size, t engine.Type) {
	c.Work += fieldsWork(size, t)
	c.Each += fieldsMemory + size.CursorWeight()
}

type costSum struct {
	Cost
	nodes    int64
	hasTerms bool
}

// A partCost is what the cost of an operator needs to know of an argument.
type partCost struct {
	computed value.Size // bounds the chunks that must be computed
	buffers  int64      // the most that computing one takes
	hasRange bool       // so its other chunks may be full
}

// add counts x.
func (c *costSum) add(x *Expr) (part partCost) {
	c.nodes++
	length := int64((x.to + 7) / 8)
	switch x.kind {
	case spanKind:
		part.computed, part.hasRange = value.ChunkSize(length, chunk.Span(1)), true
		if x.from > 0 {
			part.computed = part.computed.Plus(part.computed)
		}
	case leafKind:
		part.computed = x.source.size()
		c.Work += Work(part.computed)
		c.Each += part.computed.CursorWeight()
	case termKind:
		size := x.source.size()
		part.computed = size.Moved(length)
		c.Work += fieldsWork(size, x.matches.Type)
		c.Each += 2 * size.CursorWeight() // A fieldReader has a copy of the cursor.
		c.hasTerms = true
	case operatorKind:
		part = c.addOperator(x)
	}
	part.buffers += min(part.computed.Mixed, 1)
	return part
}

func (c *costSum) addOperator(x *Expr) (part partCost) {
	var held int64 // the buffers of the arguments so far
	sparsest := int64(value.NoChunk)
	for _, arg := range x.args {
		a := c.add(arg)
		if arg.kind != leafKind {
			c.Work += Work(a.computed)
		}
		if arg.compares && x.op == engine.And {
			held++
		}
		if !a.hasRange {
			sparsest = min(sparsest, a.computed.Chunks)
		}
		part = partCost{part.computed.Plus(a.computed), max(part.buffers, held+a.buffers), part.hasRange || a.hasRange}
		held += min(a.buffers, 1)
	}
	if x.op == engine.And { // It asks every argument in each round of seekAll, and again for each plan.
		c.Work += 2 * min(sparsest, part.computed.Chunks) * int64(len(x.args)) * planWork
	}
	part.buffers += min(part.buffers, 1) // Its inversion may take another.
	return part
}

// Work bounds what going through a value takes, as the bytes of raw chunks that take about as long.
func Work(size value.Size) int64 { return size.Work() + size.Chunks*visitWork/8 }

// fieldsWork is Work for going through the value's fields.
func fieldsWork(size value.Size, t engine.Type) int64 {
	work := size.Work()
	if width := t.Bits(); width&(width-1) != 0 {
		work *= wordsWork
	}
	return work + size.Chunks*visitWork
}
