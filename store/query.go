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

// Query counts, lists, summarises or stores the set bits of an expression over one moment
// of all its keys. Without Store it holds up no writer, and stops when Do's
// context ends; a result that is stored stays stored.
type Query struct {
	Expr Expr
	// Size is the number of bits that Not spans, if HasSize. Otherwise it spans the longest key,
	// comparison or range, or the longest result of a shift that it is no part of.
	Size    int64
	HasSize bool
	// Store, unless empty, is replaced by the result, or deleted if that has no length.
	Store Key
	// Limit is how many positions to list, from bit Start on.
	Start int64
	Limit int
	// StatsKey, unless empty, is read as an array of StatsType, as it was before Store changed.
	StatsKey  Key
	StatsType engine.Type

	Count int64 // of the whole result
	Page  Page
	Stats Summary // of the whole fields of StatsKey whose indexes are in the result
	// Missing has the keys of Expr and StatsKey that do not exist, and MissingPrefixes has the
	// names of the prefixes that no key has. Each appears once.
	Missing         []Key
	MissingPrefixes []string

	narrow bool // it comes from a log of format 1, where it failed if its Size was wide
	found  int  // how many of its keys existed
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
	if q.narrow {
		return logged(writes, kindNarrowQuery, q)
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
		q.Expr.keys(visit)
	}
	if q.StatsKey != "" {
		visit(reading(q.StatsKey))
	}
}

func (q *Query) codeInputs(c *wire.Codec) {
	q.Expr.code(c, 1, q.narrow)
	wire.Int(c, &q.Size)
	wire.Flags(c, &q.HasSize)
	q.Store.code(c)
	wire.Int(c, &q.Start)
	codeInt(c, &q.Limit)
	if !q.narrow {
		q.StatsKey.code(c)
		codeType(c, &q.StatsType)
	}
}

// codeOutputs also decodes the receipts of format 1, which end after the page. The others say that
// they go on by having the complement of the count.
func (q *Query) codeOutputs(c *wire.Codec) {
	count := q.Count
	if !q.narrow {
		count = ^count
	}
	wire.Int(c, &count)
	if c.Decoding() {
		q.Count = max(count, ^count)
	}
	wire.Int(c, &q.Page.Next)
	codeList(c, &q.Page.Positions, wire.Uint)
	if count >= 0 {
		return
	}
	codeList(c, &q.Missing, func(c *wire.Codec, key *Key) { key.code(c) })
	codeList(c, &q.MissingPrefixes, wire.Bytes)
	if q.StatsKey != "" {
		q.Stats.code(c)
	}
}

// codeList codes a list, which decodes as nil if it is empty.
func codeList[T any](c *wire.Codec, list *[]T, codeItem func(*wire.Codec, *T)) {
	wire.Len(c, list)
	for i := range *list {
		codeItem(c, &(*list)[i])
	}
	if c.Decoding() && len(*list) == 0 {
		*list = nil
	}
}

func (q *Query) validate() error {
	if q.Size < 0 || q.narrow && q.Size > maxNarrowSize || q.Start < 0 || q.Limit < 0 {
		return invalid("the size, start or limit is out of range")
	}
	if q.StatsKey != "" && q.StatsType.Bits() == 0 {
		return invalid("the statistics have no valid type")
	}
	return q.Expr.validate(1, new(int))
}

var errCountsAll = fmt.Errorf("%w: all 2^63 bits of the result are set, which is one more than a count can be; give NOT a size, or shorten the range", ErrTooLarge)

func (q *Query) run(tx *txn) error {
	if err := q.validate(); err != nil {
		return err
	}
	if q.Store != "" {
		_, err := q.store(tx)
		return err
	}
	first := len(tx.pinned)
	expr, _, fields, err := q.lookUp(tx, tx.pin)
	if err != nil {
		return err
	}
	pinned := tx.pinned[first:]
	tx.later(func(ctx context.Context) error {
		defer unpin(pinned)
		count, err := q.count(ctx, expr, fields)
		if err != nil {
			return err
		}
		if count > math.MaxInt64 {
			return errCountsAll
		}
		q.Count = int64(count)
		q.Page.Positions, q.Page.Next, err = expr.List(ctx, q.Start, q.Limit)
		return err
	})
	return nil
}

// lookUp finds the keys, and passes each one's value through hold. It returns the expression over
// those, the length of its result, and the value of StatsKey.
func (q *Query) lookUp(tx *txn, hold func(*value.Value) *value.Value) (expr *scan.Expr, length int64, fields scan.Source, err error) {
	values := &queryValues{tx: tx, hold: hold}
	expr, length = q.bind(values)
	if q.StatsKey != "" {
		fields = values.key(q.StatsKey)
	}
	q.found, q.Missing, q.MissingPrefixes = values.found, distinct(values.missing), distinct(values.missingPrefixes)
	return expr, length, fields, values.err
}

// count returns the count of expr, and sets q.Stats if that is wanted.
func (q *Query) count(ctx context.Context, expr *scan.Expr, fields scan.Source) (uint64, error) {
	if q.StatsKey == "" {
		return expr.Count(ctx)
	}
	count, summary, err := expr.Summarize(ctx, fields.Value, q.StatsType, fields.Fields(q.StatsType))
	q.Stats = Summary(summary)
	return count, err
}

// store builds the result, and replaces q.Store with it.
func (q *Query) store(tx *txn) (length int64, err error) {
	expr, length, fields, err := q.lookUp(tx, (*value.Value).Freeze)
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
	result, err := tx.build(func() (*value.Value, error) { return expr.Build(pool, length) })
	if err != nil {
		return 0, err
	}
	q.Count = result.Total()
	err = tx.Unlocked(func() (err error) {
		built := scan.Leaf(result)
		q.Page.Positions, q.Page.Next, err = built.List(context.Background(), q.Start, q.Limit)
		if err == nil && q.StatsKey != "" {
			_, err = q.count(context.Background(), built, fields)
		}
		return err
	})
	if err != nil {
		result.Retire()
		return 0, err
	}
	if length == 0 {
		result = nil
	}
	if result != nil || dest.Exists() {
		tx.CountChanges(dest, 1)
	}
	tx.Replace(dest, result)
	return length, nil
}
