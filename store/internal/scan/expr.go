package scan

import (
	"slices"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/value"
)

// Expr is a boolean expression over frozen values.
type Expr struct {
	value *value.Value // of a leaf
	// op is And, Or, Xor or One, or Diff with two arguments. Not, with no argument, stands for the
	// bits below size.
	op     engine.Operator
	args   []*Expr
	size   uint64 // the bits that each Not within the expression spans
	length int64  // of the result, in bytes
}

// Leaf returns an expression whose result is v.
func Leaf(v *value.Value) *Expr { return &Expr{value: v, length: v.Len()} }

// Apply returns the expression that applies op to args. size matters only to Not, which
// inverts the first size bits and leaves the rest zero. It must be the same throughout an expression.
func Apply(op engine.Operator, args []*Expr, size uint64) *Expr {
	switch {
	case op == engine.Not:
		all := &Expr{op: engine.Not, size: size, length: int64((size + 7) / 8)}
		x := combine(engine.Diff, all, args[0])
		x.length = all.length
		return x
	case op == engine.Diff:
		return combine(engine.Diff, args[0], combine(engine.Or, args[1:]...))
	case op == engine.Diff1:
		return combine(engine.Diff, combine(engine.Or, args[1:]...), args[0])
	case op == engine.AndOr:
		return combine(engine.And, args[0], combine(engine.Or, args[1:]...))
	}
	return combine(op, args...)
}

func combine(op engine.Operator, args ...*Expr) *Expr {
	if len(args) == 1 {
		return args[0]
	}
	x := &Expr{op: op, args: args}
	for _, arg := range args {
		x.size, x.length = max(x.size, arg.size), max(x.length, arg.length)
	}
	return x
}

// Background reports whether op sets a bit, given which of its arguments have it. With the
// backgrounds of the arguments, that tells whether an expression has the bits that none of its
// values has.
func Background(op engine.Operator, args []bool) bool {
	if op == engine.Not && len(args) == 0 {
		return true
	}
	if op != engine.Not && !slices.Contains(args, true) {
		return false
	}
	inputs := make([][]byte, len(args))
	for i, set := range args {
		if set {
			inputs[i] = oneBit
		}
	}
	var result [1]byte
	op.Combine(result[:], inputs)
	return result[0]&1 == 1
}

var oneBit = []byte{1}

func (x *Expr) background() bool {
	if x.size == 0 {
		return false
	}
	args := make([]bool, len(x.args))
	for i, arg := range x.args {
		args[i] = arg.background()
	}
	return Background(x.op, args)
}

// Filled returns how many chunks of the result may be full although no value has them.
func (x *Expr) Filled() int64 {
	if !x.background() {
		return 0
	}
	return int64(x.size / chunk.Bits)
}

// values appends those of x's leaves.
func (x *Expr) values(all []*value.Value) []*value.Value {
	if x.value != nil {
		return append(all, x.value)
	}
	all = slices.Grow(all, len(x.args))
	for _, arg := range x.args {
		all = arg.values(all)
	}
	return all
}
