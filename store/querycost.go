package store

import (
	"slices"
	"strings"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/store/internal/keyspace"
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
	bounds := &queryBounds{e: e, sizes: make(map[Key]*value.Size, len(q.Expr.Args)), room: make([]value.Size, 0, len(q.Expr.Args))}
	expr, length := q.bind(bounds)
	cost := expr.Cost()
	if q.Store == "" && q.Limit > 0 { // Listing goes through the expression again.
		e.work += cost.Work
	}
	if q.StatsKey != "" {
		cost.AddSummary(*bounds.key(q.StatsKey).Bound, q.StatsType)
		e.outputs += maxOutput * (8 + 1<<8) // Most of it is the histogram.
	}
	workers := int64(1)
	if q.Store == "" || q.StatsKey != "" {
		workers = int64(scan.Workers(cost.Work))
	}
	e.reserve(cost.Shared + cost.Each*workers)
	e.outputs += maxOutput * int64(min(q.Limit, engine.MaxOffset))
	e.work += cost.Work
	if q.Store == "" {
		return
	}
	filled := expr.Filled()
	if filled > maxFilled {
		e.refuseFill(filled)
	}
	result := cost.Computed.Plus(value.FullSize(length, filled))
	e.build(result)
	e.replace(q.Store, result)
}

// queryBounds is the sourceFinder of an estimate. It adds the look-ups to that.
type queryBounds struct {
	e     *estimator
	sizes map[Key]*value.Size
	room  []value.Size // for those, to spare allocations
}

func (b *queryBounds) source(key Key) scan.Source {
	b.e.work += lookupWork
	size := b.sizes[key]
	if size == nil {
		b.room = append(b.room, b.e.source(key))
		size = &b.room[len(b.room)-1]
		b.sizes[key] = size
	}
	return scan.Source{Bound: size}
}

func (b *queryBounds) key(key Key) scan.Source {
	b.e.outputs += maxOutput + int64(len(key)) // It may be missing.
	return b.source(key)
}

func (b *queryBounds) prefix(p *Prefix) []scan.Source {
	b.e.outputs += maxOutput + int64(len(p.Name))
	keys := b.e.keysWith(p.internal())
	sources := make([]scan.Source, len(keys))
	for i, key := range keys {
		sources[i] = b.source(key)
	}
	return sources
}

// keysWith adds listing the keys with a prefix, and returns them. They include those that the
// earlier commands may create. The list is cut short if the step is refused.
func (e *estimator) keysWith(prefix keyspace.Key) (keys []Key) {
	// Each key takes a place in several lists, and two nodes of an expression before that has a Cost.
	const perKey = 512
	if e.refused() {
		return nil
	}
	e.blocks = true
	add := func(key Key) {
		keys = append(keys, key)
		e.reserve(perKey + int64(len(key)))
	}
	_ = e.tx.ScanPrefix(prefix, func(key keyspace.Key, gone bool) bool { // An error recurs in the command.
		e.work += listWork + int64(len(key))
		if !gone {
			add(external(key))
		}
		return !e.refused()
	})
	listed := len(keys)
	for key := range e.sizes.written {
		if e.refused() {
			break
		}
		e.tx.Yield()
		e.work += planWork
		if _, found := slices.BinarySearch(keys[:listed], key); !found && strings.HasPrefix(string(key.internal()), string(prefix)) {
			add(key)
		}
	}
	return keys
}
