package store

import (
	"fmt"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// BitCount counts the set bits in a range of a key.
type BitCount struct {
	Key   Key
	Range engine.Range

	Count int64
}

func (*BitCount) effect() effect            { return readOnly }
func (b *BitCount) keys(visit func(keyUse)) { visit(reading(b.Key)) }
func (*BitCount) cost() cost                { return cost{} }

func (b *BitCount) run(tx *txn) error {
	v, err := tx.findValue(b.Key)
	if err == nil {
		b.Count, err = v.Count(b.Range.CountSpan(v.Len()))
	}
	return err
}

// BitPos finds the first set or clear bit in a range of a key. A missing key
// is endless zeros, and so is what follows a range that has no end.
type BitPos struct {
	Key   Key
	Bit   bool
	Range engine.Range

	Position int64 // -1 if there is none
}

func (*BitPos) effect() effect            { return readOnly }
func (b *BitPos) keys(visit func(keyUse)) { visit(reading(b.Key)) }
func (*BitPos) cost() cost                { return cost{} }

func (b *BitPos) run(tx *txn) error {
	e, err := tx.find(b.Key)
	if e == nil {
		b.Position = 0
		if b.Bit {
			b.Position = -1
		}
		return err
	}
	from, to := b.Range.FindSpan(e.Value().Len())
	b.Position, err = e.Value().Find(b.Bit, from, to)
	if b.Position < 0 && !b.Bit && !b.Range.HasEnd && from < to {
		b.Position = to
	}
	return err
}

// maxSources bounds the buffers of one BitOp.
const maxSources = 4096

// BitOp replaces Dest with an operator's result on the sources. An empty
// result deletes it.
type BitOp struct {
	Dest     Key
	Operator engine.Operator
	Sources  []Key

	Length int64 // of the longest source, in bytes
}

func (b *BitOp) effect() effect            { return logged(writes, kindBitOp, b) }
func (*BitOp) cost() cost                  { return cost{grows: true, builds: 1} }
func (b *BitOp) codeOutputs(c *wire.Codec) { wire.Int(c, &b.Length) }

func (b *BitOp) keys(visit func(keyUse)) {
	visit(writing(b.Dest))
	for _, key := range b.Sources {
		visit(reading(key))
	}
}

func (b *BitOp) codeInputs(c *wire.Codec) {
	wire.Bytes(c, &b.Dest)
	wire.Uint(c, &b.Operator)
	keyspace.CodeKeys(c, &b.Sources)
}

func (b *BitOp) run(tx *txn) (err error) {
	if b.Operator > engine.One || !b.Operator.Accepts(len(b.Sources)) {
		return invalid("operator %d cannot take %d sources", b.Operator, len(b.Sources))
	}
	if len(b.Sources) > maxSources {
		return fmt.Errorf("%w: an operator takes up to %d keys", ErrTooLarge, maxSources)
	}
	q := Query{Expr: Expr{Operator: b.Operator, Args: make([]Expr, len(b.Sources))}, Store: b.Dest}
	for i, key := range b.Sources {
		q.Expr.Args[i].Key = key
	}
	b.Length, err = q.store(tx)
	return err
}
