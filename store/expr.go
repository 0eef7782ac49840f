package store

import (
	"fmt"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/store/internal/scan"
	"github.com/bitfield/bitfield/store/internal/value"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// The limits of an Expr.
const (
	MaxExprDepth = 32 // levels, a key being one
	MaxExprKeys  = 1024
)

// Expr is a key's bits or, if Key is empty, an operator's result on Args.
type Expr struct {
	Key      Key
	Operator engine.Operator
	Args     []Expr
}

func (x *Expr) code(c *wire.Codec, depth int) {
	c.Require(depth <= MaxExprDepth+1) // One level too many is kept, so that validate refuses it on a replay too.
	x.Key.code(c)
	if x.Key != "" {
		return
	}
	wire.Uint(c, &x.Operator)
	args := x.Args
	if depth > MaxExprDepth {
		args = nil
	}
	wire.Len(c, &args)
	if c.Decoding() {
		x.Args = args
	}
	for i := range args {
		args[i].code(c, depth+1)
	}
}

func (x *Expr) validate(depth int, keys *int) error {
	if x.Key != "" {
		*keys++
	}
	if depth > MaxExprDepth || *keys > MaxExprKeys {
		return fmt.Errorf("%w: an expression has up to %d levels and %d keys", ErrTooLarge, MaxExprDepth, MaxExprKeys)
	}
	if x.Key != "" {
		return nil
	}
	if x.Operator > engine.One || !x.Operator.Accepts(len(x.Args)) {
		return invalid("operator %d cannot take %d arguments", x.Operator, len(x.Args))
	}
	for i := range x.Args {
		if err := x.Args[i].validate(depth+1, keys); err != nil {
			return err
		}
	}
	return nil
}

func (x *Expr) eachKey(visit func(Key)) {
	if x.Key != "" {
		visit(x.Key)
		return
	}
	for i := range x.Args {
		x.Args[i].eachKey(visit)
	}
}

// bind consumes a value for each key that eachKey visits.
func (x *Expr) bind(values *[]*value.Value, size uint64) *scan.Expr {
	if x.Key != "" {
		v := (*values)[0]
		*values = (*values)[1:]
		return scan.Leaf(v)
	}
	args := make([]*scan.Expr, len(x.Args))
	for i := range x.Args {
		args[i] = x.Args[i].bind(values, size)
	}
	return scan.Apply(x.Operator, args, size)
}
