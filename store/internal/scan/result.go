package scan

import (
	"context"
	"sync/atomic"

	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/value"
)

// Count returns the number of set bits in the result of x, using all cores.
func (x *Expr) Count(ctx context.Context) (uint64, error) {
	if len(x.args) == 2 && x.args[0].kind == leafKind && x.args[1].kind == leafKind {
		return countPair(ctx, x)
	}
	var total atomic.Uint64
	err := parallel(ctx, x.readers(nil), x.span, func(pace *pacer) (func(from, to int64) error, func()) {
		e := newEvaluator(x, pace)
		return func(from, to int64) error {
			var sum uint64
			err := e.walk(from, to, func(from, to int64) (bool, error) {
				sum += uint64(to-from) * chunk.Bits
				return true, nil
			}, func() (bool, error) {
				n, err := e.count(e.root)
				sum += uint64(n)
				return true, err
			})
			total.Add(sum)
			return err
		}, e.release
	})
	return total.Load(), err
}

// Runs visits in order the runs of set bits in the result of x, from the bit start on, while visit
// returns true. Two runs may touch where a chunk ends.
func (x *Expr) Runs(ctx context.Context, start int64, visit func(first, last int64) bool) error {
	e := newEvaluator(x, &pacer{ctx: ctx})
	defer e.release()
	_, end := x.chunks()
	return e.walk(start/chunk.Bits, end, func(from, to int64) (bool, error) {
		return visit(max(from*chunk.Bits, start), to*chunk.Bits-1), nil
	}, func() (bool, error) {
		c, err := e.chunk(e.root, 0, nil)
		if err != nil {
			return false, err
		}
		base := e.at * chunk.Bits
		for first, last := range c.RunsFrom(int(max(start-base, 0))) {
			if !visit(base+int64(first), base+int64(last)) {
				return false, nil
			}
		}
		return true, nil
	})
}

// List returns the positions of up to limit set bits, from the bit start on. next is
// the position of the first set bit after those, or 0 if there is none.
func (x *Expr) List(ctx context.Context, start int64, limit int) (positions []int64, next int64, err error) {
	if limit <= 0 {
		return nil, 0, nil
	}
	err = x.Runs(ctx, start, func(first, last int64) bool {
		for n := int64(0); n <= last-first; n++ {
			if len(positions) == limit {
				next = first + n
				return false
			}
			positions = append(positions, first+n)
		}
		return true
	})
	return positions, next, err
}

// Build returns the result as a new live value, whose length in bytes must hold it. That shares the
// chunks which it takes unchanged from a value, so each value must be a frozen copy of one that is still live. The time and the
// space that Build takes grow with Filled.
func (x *Expr) Build(pool *value.Pool, length int64) (*value.Value, error) {
	result := pool.New()
	result.SetLen(length)
	e := newEvaluator(x, &pacer{ctx: context.Background()})
	defer e.release()
	err := e.walk(0, value.Chunks(length), func(from, to int64) (_ bool, err error) {
		for i := from; i < to && err == nil; i++ {
			err = result.SetChunk(i, chunk.Full)
		}
		return true, err
	}, func() (bool, error) {
		if same := e.root.same(); same.kind == leafKind {
			return true, result.ShareChunk(&same.cursor)
		}
		c, err := e.chunk(e.root, 0, nil)
		if err != nil {
			return false, err
		}
		return true, result.SetChunk(e.at, c.Counted())
	})
	if err != nil {
		result.Retire()
		return nil, err
	}
	return result, nil
}
