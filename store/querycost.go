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
	c := exprCost{sizes: make(map[Key]value.Size, len(q.Expr.Args))}
	var sources value.Size // The runs of the result start and end only where theirs do.
	q.Expr.eachKey(func(key Key) {
		if _, seen := c.sizes[key]; !seen {
			c.sizes[key] = e.source(key)
			sources = sources.Plus(c.sizes[key])
		}
	})
	_, filled := c.add(&q.Expr)
	c.work += c.nodes / scanGroup * sources.Chunks * planWork

	// Each goroutine of the scan has a copy of the expression, and a buffer for each chunk that it reads.
	const nodeMemory = 512
	workers := int64(scan.Workers(c.work))
	e.reserve(c.nodes*nodeMemory*(1+workers) + c.memory*workers)
	e.outputs += maxOutput * int64(min(q.Limit, engine.MaxOffset))
	e.work += c.work
	switch {
	case q.Store != "":
		result := q.boundResult(e, sources, c.inverts, filled)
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
	sizes map[Key]value.Size

	nodes   int64
	work    int64
	memory  int64 // the most that one goroutine may hold for chunks and their leaves
	inverts bool
}

// add counts x. It returns a bound on the chunks of its result that must be computed, and whether
// the other chunks are full.
func (c *exprCost) add(x *Expr) (result value.Size, filled bool) {
	c.nodes++
	if x.Key != "" {
		result = c.sizes[x.Key]
		c.work += scan.Work(result)
		c.memory += min(result.Mixed, 1)*chunk.Size + result.CursorWeight()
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
	c.memory += min(result.Mixed, 2) * chunk.Size
	return result, scan.Background(x.Operator, backgrounds)
}
