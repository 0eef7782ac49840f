package store

import (
	"context"
	"fmt"
	"math"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/store/internal/scan"
	"github.com/bitfield/bitfield/store/internal/value"
	"github.com/bitfield/bitfield/store/internal/wire"
)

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

	narrow bool // the log has it as the kind of format 1, which failed if its Size was wide
	found  int  // how many of Expr's keys existed
}

const maxNarrowSize = engine.MaxOffset + 1

// Page is some of the set bits of a value, ascending.
type Page struct {
	Positions []int64
	Next      int64 // the first set bit after them, or 0 if there is none
}

func (q *Query) effect() effect {
	if q.Store == "" {
		return readOnly
	}
	if q.Size > maxNarrowSize && !q.narrow {
		return logged(writes, kindWideQuery, q)
	}
	return logged(writes, kindQuery, q)
}

func (q *Query) cost() cost {
	if q.Store == "" {
		return cost{usesWhole: true}
	}
	return cost{grows: true, builds: 1}
}

func (q *Query) keys(visit func(keyUse)) {
	if q.Store != "" {
		visit(writing(q.Store))
	}
	if q.Expr.validate(1, new(int)) == nil { // Any other has no bound on its size, and is refused.
		q.Expr.eachKey(func(key Key) { visit(reading(key)) })
	}
}

func (q *Query) codeInputs(c *wire.Codec) {
	q.Expr.code(c, 1)
	wire.Int(c, &q.Size)
	wire.Flags(c, &q.HasSize)
	q.Store.code(c)
	wire.Int(c, &q.Start)
	limit := int64(q.Limit)
	wire.Int(c, &limit)
	if c.Decoding() {
		q.Limit = int(limit)
	}
}

func (q *Query) codeOutputs(c *wire.Codec) {
	wire.Int(c, &q.Count)
	wire.Int(c, &q.Page.Next)
	wire.Len(c, &q.Page.Positions)
	for i := range q.Page.Positions {
		wire.Uint(c, &q.Page.Positions[i])
	}
}

func (q *Query) validate() error {
	if q.Size < 0 || q.narrow && q.Size > maxNarrowSize || q.Start < 0 || q.Limit < 0 {
		return invalid("the size, start or limit is out of range")
	}
	return q.Expr.validate(1, new(int))
}

func (q *Query) run(tx *txn) error {
	if err := q.validate(); err != nil {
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
	tx.later(func(ctx context.Context) error {
		for _, v := range pinned {
			defer v.Unpin()
		}
		count, err := expr.Count(ctx)
		if err != nil {
			return err
		}
		if count > math.MaxInt64 {
			return fmt.Errorf("%w: all 2^63 bits of the result are set, which is one more than a count can be; give a size", ErrTooLarge)
		}
		q.Count = int64(count)
		q.Page.Positions, q.Page.Next, err = expr.List(ctx, q.Start, q.Limit)
		return err
	})
	return nil
}

// bind looks up the keys, and passes each one's value through hold. It also returns those results.
func (q *Query) bind(tx *txn, hold func(*value.Value) *value.Value) (_ *scan.Expr, values []*value.Value, err error) {
	values = make([]*value.Value, 0, len(q.Expr.Args))
	var longest int64
	q.found = 0
	q.Expr.eachKey(func(key Key) {
		var v *value.Value
		var found bool
		if err == nil {
			v, found, err = tx.findValue(key)
		}
		if found {
			q.found++
		}
		if err == nil {
			values, longest = append(values, hold(v)), max(longest, v.Len())
		}
	})
	if err != nil {
		return nil, nil, err
	}
	size := uint64(longest) * 8
	if q.HasSize {
		size = uint64(q.Size)
	}
	return q.Expr.bind(new(values), size), values, nil
}

// store builds the result, and replaces q.Store with it.
func (q *Query) store(tx *txn) (length int64, err error) {
	expr, _, err := q.bind(tx, (*value.Value).Freeze)
	if err != nil {
		return 0, err
	}
	if expr.Filled() > maxFilled {
		return 0, errFillsTooMuch
	}
	dest, err := tx.open(q.Store)
	if err != nil {
		return 0, err
	}
	tx.Keep(dest)
	pool := tx.Pool()
	result, err := tx.build(func() (*value.Value, error) { return expr.Build(pool) })
	if err != nil {
		return 0, err
	}
	q.Count = result.Total()
	err = tx.Unlocked(func() (err error) {
		q.Page.Positions, q.Page.Next, err = scan.Leaf(result).List(context.Background(), q.Start, q.Limit)
		return err
	})
	if err != nil {
		result.Retire()
		return 0, err
	}
	length = result.Len()
	if length == 0 {
		result = nil
	}
	if result != nil || dest.Exists() {
		tx.CountChanges(dest, 1)
	}
	tx.Replace(dest, result)
	return length, nil
}
