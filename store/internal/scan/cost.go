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
	computed, buffers := c.add(x)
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

// add counts x. It returns a bound on the chunks of x that must be computed, and the most
// buffers that computing one takes.
func (c *costSum) add(x *Expr) (computed value.Size, buffers int64) {
	c.nodes++
	length := int64((x.to + 7) / 8)
	switch x.kind {
	case spanKind:
		computed = value.ChunkSize(length, chunk.Span(1))
		if x.from > 0 {
			computed = computed.Plus(computed)
		}
	case leafKind:
		computed = x.source.size()
		c.Work += Work(computed)
		c.Each += computed.CursorWeight()
	case termKind:
		size := x.source.size()
		computed = size.Moved(length)
		c.Work += fieldsWork(size, x.matches.Type)
		c.Each += 2 * size.CursorWeight() // A fieldReader has a copy of the cursor.
		c.hasTerms = true
	case operatorKind:
		var held int64 // by the arguments so far
		for _, arg := range x.args {
			size, used := c.add(arg)
			if arg.kind != leafKind {
				c.Work += Work(size)
			}
			if arg.compares && x.op == engine.And {
				held++
			}
			computed, buffers, held = computed.Plus(size), max(buffers, held+used), held+min(used, 1)
		}
		buffers += min(buffers, 1) // Its inversion may take another.
	}
	return computed, buffers + min(computed.Mixed, 1)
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

// Filled bounds how many chunks of the result are full although no value has them. The store
// refuses to build too many, also in a replay, so the result is part of the format.
func (x *Expr) Filled() int64 { return x.fill().chunks() }

// A fill describes the result that an expression would have if its sources had no set bit. That is
// a span, apart from some other chunks, which may hold anything.
type fill struct {
	span
	other int64
}

func (f fill) chunks() int64 { return min(int64((f.to-f.from)/chunk.Bits)+f.other, value.NoChunk) }

func (x *Expr) fill() (result fill) {
	switch x.kind {
	case spanKind:
		return fill{span: x.span}
	case leafKind, termKind:
		return fill{}
	}
	var set int // the arguments that have a span
	var all, least, first fill
	same := true // whether those spans are
	for i, arg := range x.args {
		f := arg.fill()
		if !f.empty() {
			same = same && (set == 0 || f.span == result.span)
			result.span, set = f.span, set+1
		}
		result.other, all.other = min(result.other+f.other, value.NoChunk), min(all.other+f.chunks(), value.NoChunk)
		if i == 0 {
			first = f
		}
		if i == 0 || f.chunks() < least.chunks() {
			least = f
		}
	}
	keepsSpan := [...]bool{engine.And: set == len(x.args), engine.Or: true, engine.Xor: set%2 == 1, engine.Diff: set == 1 && !first.empty(), engine.One: set == 1}
	if !same {
		result = all
	} else if !keepsSpan[x.op] {
		result.span = span{}
	}
	if x.op == engine.Diff {
		least = first
	}
	if (x.op == engine.And || x.op == engine.Diff) && least.chunks() < result.chunks() { // The result is a part of that argument.
		return fill{other: least.chunks()}
	}
	return result
}
