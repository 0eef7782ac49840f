package scan

import (
	"cmp"
	"context"
	"sync/atomic"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/value"
)

// countPair is Expr.Count for an operator on two values. Their own counts are known, so every
// operator's follows from the bits that both have.
func countPair(ctx context.Context, x *Expr) (uint64, error) {
	a, b := x.args[0].source.Value, x.args[1].source.Value
	var both atomic.Uint64
	err := parallel(ctx, x.args, x.args[0].intersect(x.args[1].span), func(pace *pacer) (func(from, to int64) error, func()) {
		p := &pair{a: a.Cursor(), b: b.Cursor(), bufA: chunk.NewBuffer(), bufB: chunk.NewBuffer(), pace: pace}
		return func(from, to int64) error {
			n, err := p.countBoth(from, to)
			both.Add(n)
			return err
		}, p.release
	})
	onlyA, onlyB := uint64(a.Total())-both.Load(), uint64(b.Total())-both.Load()
	switch x.op {
	case engine.And:
		return both.Load(), err
	case engine.Diff:
		return onlyA, err
	case engine.Or:
		return onlyA + onlyB + both.Load(), err
	}
	return onlyA + onlyB, err
}

// A pair goes through the chunks that two values have in common, for one goroutine.
type pair struct {
	a, b       value.Cursor
	bufA, bufB *chunk.Buffer
	combiner   chunk.Combiner
	pace       *pacer
}

func (p *pair) release() {
	p.bufA.Release()
	p.bufB.Release()
	p.combiner.Release()
}

// countBoth counts the bits that both values have in the chunks [from, to).
func (p *pair) countBoth(from, to int64) (sum uint64, err error) {
	for i := p.a.SkipTo(from); i < to && err == nil; {
		var read int
		next := p.b.SkipTo(i)
		if next == i {
			var n int
			n, read, err = p.countChunk()
			sum, next = sum+uint64(n), i+1
		}
		if err == nil {
			err = p.pace.step(read)
		}
		i = p.a.SkipTo(next)
	}
	return sum, cmp.Or(err, p.a.Err(), p.b.Err())
}

// countChunk does so for the chunk of both cursors. It also returns the bytes that it has read.
func (p *pair) countChunk() (n, read int, err error) {
	if countA, countB := p.a.Count(), p.b.Count(); max(countA, countB) == chunk.Bits {
		return min(countA, countB), 0, nil
	}
	var a, b chunk.Chunk
	if err := p.a.Read(&a, p.bufA); err != nil {
		return 0, 0, err
	}
	if err := p.b.Read(&b, p.bufB); err != nil {
		return 0, 0, err
	}
	return p.combiner.CountBoth(&a, &b), len(a.Data) + len(b.Data), nil
}
