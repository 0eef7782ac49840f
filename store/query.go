package store

import (
	"context"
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
	c.Require(depth <= MaxExprDepth+1) // one level more, for validate to refuse
	if wire.Bytes(c, &x.Key); x.Key != "" {
		return
	}
	wire.Uint(c, &x.Operator)
	args := x.Args
	if depth > MaxExprDepth {
		args = nil
	}
	if wire.Len(c, &args); c.Decoding() {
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

func (x *Expr) bind(values map[Key]*value.Value, size int64) *scan.Expr {
	if x.Key != "" {
		return scan.Leaf(values[x.Key])
	}
	args := make([]*scan.Expr, len(x.Args))
	for i := range x.Args {
		args[i] = x.Args[i].bind(values, size)
	}
	return scan.Apply(x.Operator, args, size)
}

// Query counts, lists or stores the set bits of an expression over one moment
// of all its keys. Counting and listing hold up no writer, and stop when Do's
// context ends; a result that is stored stays stored.
type Query struct {
	Expr Expr
	// Size is the number of bits that Not spans, if HasSize. Otherwise it spans
	// the longest key.
	Size    int64
	HasSize bool
	// Store, unless empty, is replaced by the result, or deleted if that has no length.
	Store Key
	// Limit is how many positions to list, from bit Start on.
	Start int64
	Limit int

	Count int64 // of the whole result
	Page  Page
}

// Page is some of the set bits of a value, ascending.
type Page struct {
	Positions []int64
	Next      int64 // the first set bit after them, or 0 if there is none
}

func (q *Query) role() role {
	if q.Store == "" {
		return reads
	}
	return writes
}

func (*Query) kind() kind { return kindQuery }

func (q *Query) code(c *wire.Codec) {
	q.Expr.code(c, 1)
	wire.Int(c, &q.Size)
	wire.Flags(c, &q.HasSize)
	wire.Bytes(c, &q.Store)
	wire.Int(c, &q.Start)
	limit := int64(q.Limit)
	if wire.Int(c, &limit); c.Decoding() {
		q.Limit = int(limit)
	}
}

func (q *Query) run(tx *txn) error {
	if q.Size < 0 || q.Size > engine.MaxOffset+1 || q.Start < 0 || q.Limit < 0 {
		return invalid("the size, start or limit is out of range")
	}
	if err := q.Expr.validate(1, new(int)); err != nil {
		return err
	}
	if q.Store != "" {
		_, err := q.store(tx)
		return err
	}
	expr, pinned, err := q.bind(tx, tx.pin)
	if err != nil {
		return err
	}
	tx.later(func(ctx context.Context) (err error) {
		for _, v := range pinned {
			defer v.Unpin()
		}
		if q.Count, err = expr.Count(ctx); err == nil {
			q.Page.Positions, q.Page.Next, err = expr.List(ctx, q.Start, q.Limit)
		}
		return err
	})
	return nil
}

// bind looks up the keys, and passes each one's value through hold.
func (q *Query) bind(tx *txn, hold func(*value.Value) *value.Value) (_ *scan.Expr, values map[Key]*value.Value, err error) {
	values = map[Key]*value.Value{}
	var longest int64
	q.Expr.eachKey(func(key Key) {
		if err != nil || values[key] != nil {
			return
		}
		var v *value.Value
		if v, err = tx.findValue(key); err == nil {
			values[key], longest = hold(v), max(longest, v.Len())
		}
	})
	if err != nil {
		return nil, nil, err
	}
	if q.HasSize {
		return q.Expr.bind(values, q.Size), values, nil
	}
	return q.Expr.bind(values, longest*8), values, nil
}

func (q *Query) store(tx *txn) (length int64, err error) {
	expr, _, err := q.bind(tx, func(v *value.Value) *value.Value { return v })
	if err != nil {
		return 0, err
	}
	dest, err := tx.open(q.Store)
	if err != nil {
		return 0, err
	}
	result, err := tx.build(expr)
	if err != nil {
		return 0, err
	}
	q.Count = result.Total()
	if q.Page.Positions, q.Page.Next, err = scan.Leaf(result).List(context.Background(), q.Start, q.Limit); err != nil {
		result.Retire()
		return 0, err
	}
	if length = result.Len(); length == 0 {
		result = nil
	}
	if result != nil || dest.value != nil {
		tx.changed(q.Store, 1)
	}
	tx.replace(dest, result)
	return length, nil
}
