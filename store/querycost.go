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
	c := exprCost{sizes: map[Key]value.Size{}}
	q.Expr.eachKey(func(key Key) {
		if _, seen := c.sizes[key]; seen {
			return
		}
		if q.Store == "" {
			c.sizes[key] = e.outline(key)
		} else {
			c.sizes[key] = e.source(key)
		}
		c.notLength = max(c.notLength, c.sizes[key].Length)
	})
	if q.HasSize {
		c.notLength = (q.Size + 7) / 8
	}
	result := c.add(&q.Expr, true)
	work := c.chunks*chunk.Size + c.nodes*result.Chunks*planWork

	// Each goroutine of the scan has a copy of the expression, and a buffer for each chunk that it reads.
	const nodeMemory = 256
	workers := int64(scan.Workers(value.Chunks(result.Length)))
	e.reserve(c.nodes*nodeMemory*(1+workers) + min(c.buffers, c.chunks)*chunk.Size*workers)
	e.outputs += maxOutput * int64(min(q.Limit, engine.MaxOffset))
	e.work += work
	switch {
	case q.Store != "":
		e.build(result)
		e.replace(q.Store, result)
	case q.Limit > 0: // Listing goes through the expression again.
		e.work += work
	}
}

// An exprCost adds up what evaluating an expression takes.
type exprCost struct {
	sizes     map[Key]value.Size
	notLength int64 // the bytes that Not spans

	nodes   int64
	chunks  int64 // that operators take as input
	buffers int64 // the most that may be in use at once
}

// add counts x, and bounds its result.
func (c *exprCost) add(x *Expr, root bool) (result value.Size) {
	c.nodes++
	if x.Key != "" {
		result = c.sizes[x.Key]
	}
	for i := range x.Args {
		if x.Key == "" {
			result = result.Plus(c.add(&x.Args[i], false))
		}
	}
	if x.Key == "" && x.Operator == engine.Not {
		result = result.Inverted(c.notLength)
	}
	if !root || x.Key != "" {
		c.chunks += result.Mixed
	}
	// A chain of operators with one argument each reuses its buffers.
	if x.Key != "" || len(x.Args) > 1 {
		c.buffers++
	}
	return result
}
