package scan

import (
	"cmp"
	"context"
	"sync/atomic"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/value"
)

// Expr is a boolean expression over values.
type Expr struct {
	value  *value.Value // of a leaf
	op     engine.Operator
	args   []*Expr
	size   int64 // bits that Not spans
	length int64 // of the result, in bytes
}

// Leaf returns an expression whose result is v.
func Leaf(v *value.Value) *Expr { return &Expr{value: v, length: v.Len()} }

// Apply returns the expression that applies op to args. size matters only to Not,
// which inverts the first size bits and leaves the rest zero.
func Apply(op engine.Operator, args []*Expr, size int64) *Expr {
	x := &Expr{op: op, args: args, size: size}
	for _, arg := range args {
		x.length = max(x.length, arg.length)
	}
	if op == engine.Not {
		x.length = (size + 7) / 8
	}
	return x
}

// noChunk is a chunk number past the end of every value.
const noChunk = 1 << 30

// next returns a chunk number, not less than i, such that the result of x has no set
// bit in the chunks from i up to that one. That chunk itself may be empty too.
func (x *Expr) next(i int) int {
	switch {
	case i >= value.Chunks(x.length):
		return noChunk
	case x.value != nil:
		i = x.value.NextChunk(i)
		if i < 0 {
			return noChunk
		}
		return i
	case x.op == engine.Not:
		return i
	case x.op == engine.Diff || x.op == engine.AndOr:
		return x.args[0].next(i)
	case x.op == engine.And:
		for _, arg := range x.args {
			i = arg.next(i)
		}
		return i
	}
	first := noChunk
	for _, arg := range x.args {
		first = min(first, arg.next(i))
		if first == i {
			break
		}
	}
	return first
}

// Count returns the number of set bits in the result of x, using all cores. The values
// in x must be frozen.
func (x *Expr) Count(ctx context.Context) (int64, error) {
	var total atomic.Int64
	err := parallel(ctx, 0, value.Chunks(x.length), func() (func(from, to int) error, func()) {
		e := newEvaluator(x)
		return func(from, to int) error {
			var sum int64
			for i := e.seek(from, to); i < to; i = e.seek(i+1, to) {
				n, err := e.count()
				if err != nil {
					return err
				}
				sum += int64(n)
			}
			total.Add(sum)
			return nil
		}, e.release
	})
	return total.Load(), err
}

// each visits in order the chunks of the result that may have set bits. It starts at
// the chunk numbered from, and stops when visit returns false.
func (x *Expr) each(ctx context.Context, from int, visit func(i int, b []byte) bool) error {
	e := newEvaluator(x)
	defer e.release()
	end := value.Chunks(x.length)
	for i := e.seek(from, end); i < end; i = e.seek(i+1, end) {
		if err := ctx.Err(); err != nil {
			return err
		}
		if b, err := e.bytes(e.root, 0); err != nil || !visit(i, b) {
			return err
		}
	}
	return nil
}

// List returns the positions of up to limit set bits, from the bit start on. next is
// the position of the first set bit after those, or 0 if there is none.
func (x *Expr) List(ctx context.Context, start int64, limit int) (positions []int64, next int64, err error) {
	if limit <= 0 {
		return nil, 0, nil
	}
	err = x.each(ctx, int(min(start/chunk.Bits, noChunk)), func(i int, b []byte) bool {
		base, end := int64(i)*chunk.Bits, len(b)*8
		for at := engine.Find(b, true, int(max(start-base, 0)), end); at >= 0; at = engine.Find(b, true, at+1, end) {
			if len(positions) == limit {
				next = base + int64(at)
				return false
			}
			positions = append(positions, base+int64(at))
		}
		return true
	})
	return positions, next, err
}

// Build returns the result as a new live value.
func (x *Expr) Build(pool *value.Pool) (*value.Value, error) {
	result := pool.New()
	result.SetLen(x.length)
	var unstored error
	err := x.each(context.Background(), 0, func(i int, b []byte) bool {
		unstored = result.SetChunk(i, chunk.TrimZeros(b))
		return unstored == nil
	})
	err = cmp.Or(err, unstored)
	if err != nil {
		result.Retire()
		return nil, err
	}
	return result, nil
}
