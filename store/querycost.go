package store

import (
	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/scan"
	"github.com/bitfield/bitfield/store/internal/value"
)

func (q *Query) estimate(e *estimator) {
	if q.validate() == nil {
		q.estimateValid(e)
	}
}

// estimateValid adds a query whose expression is well formed.
func (q *Query) estimateValid(e *estimator) {
	c := exprCost{e: e, sizes: make(map[Key]value.Size, len(q.Expr.Args))}
	_, filled := c.add(&q.Expr)
	c.work += c.nodes / scanGroup * c.sources.Chunks * planWork

	// Each goroutine of the scan has a copy of the expression, and a buffer for each chunk that it reads.
	const nodeMemory = 512
	workers := int64(1)
	if q.Store == "" {
		workers = int64(scan.Workers(c.work))
	}
	e.reserve(c.nodes*nodeMemory*(1+workers) + c.memory*workers)
	e.outputs += maxOutput * int64(min(q.Limit, engine.MaxOffset))
	e.work += c.work
	switch {
	case q.Store != "":
		result := q.boundResult(e, c.sources, c.inverts, filled)
		e.build(result)
		e.replace(q.Store, result)
	case q.Limit > 0: // Listing goes through the expression again.
		e.work += c.work
	}
}

// boundResult adds to the size of the sources what Not brings, if the expression has one. Filled
// means that the result has the bits which no source has.
func (q *Query) boundResult(e *estimator, sources value.Size, inverts, filled bool) value.Size {
	if !inverts {
		return sources
	}
	spanned := sources.Length
	if q.HasSize {
		spanned = int64((uint64(q.Size) + 7) / 8)
	}
	result := sources.Plus(value.ChunkSize(spanned, chunk.Span(1)))
	if !filled {
		return result
	}
	if chunks := spanned / chunk.Size; chunks > maxFilled {
		e.refuseFill(chunks)
	}
	return result.Plus(value.FullSize(spanned, value.Chunks(spanned)))
}

// scanGroup is how many parts of an expression take one planWork for a chunk that they do not have.
const scanGroup = 256

// An exprCost adds up what evaluating an expression takes.
type exprCost struct {
	e       *estimator
	sizes   map[Key]value.Size
	sources value.Size // of all the keys; the runs of the result start and end only where theirs do

	nodes   int64
	work    int64
	memory  int64 // the most that one goroutine may hold for chunks and their leaves
	inverts bool
}

func (c *exprCost) source(key Key) value.Size {
	size, seen := c.sizes[key]
	if !seen {
		size = c.e.source(key)
		c.sizes[key], c.sources = size, c.sources.Plus(size)
		c.memory += size.CursorWeight()
	}
	return size
}

// add counts x. It returns a bound on the chunks of its result that must be computed, and whether
// the other chunks are full.
func (c *exprCost) add(x *Expr) (result value.Size, filled bool) {
	c.nodes++
	if x.Key != "" {
		result = c.source(x.Key)
		c.work += lookupWork + scan.Work(result)
		c.memory += min(result.Mixed, 1) * chunk.Size
		return result, false
	}
	backgrounds := make([]bool, len(x.Args))
	for i := range x.Args {
		arg, background := c.add(&x.Args[i])
		result, backgrounds[i] = result.Plus(arg), background
		if x.Args[i].Key == "" {
			c.work += scan.Work(arg)
		}
	}
	c.inverts = c.inverts || x.Operator == engine.Not
	c.memory += min(result.Mixed, 1) * chunk.Size
	return result, scan.Background(x.Operator, backgrounds)
}
