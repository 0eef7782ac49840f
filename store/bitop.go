package store

import (
	"fmt"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// maxSources bounds the buffers of one BitOp.
const maxSources = 4096

// BitOp replaces Dest with an operator's result on the sources. An empty
// result deletes it.
type BitOp struct {
	Dest     Key
	Operator engine.Operator
	Sources  []Key

	Length int64 // of the longest source, in bytes
	Found  int   // how many of the sources existed; Once does not remember it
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
	b.Dest.code(c)
	wire.Uint(c, &b.Operator)
	codeKeys(c, &b.Sources)
}

func (b *BitOp) estimate(e *estimator) {
	if q, err := b.query(); err == nil {
		q.estimateValid(e)
	}
}

func (b *BitOp) run(tx *txn) error {
	q, err := b.query()
	if err == nil {
		b.Length, err = q.store(tx)
		b.Found = q.found
	}
	return err
}

// query returns the Query that does b's work.
func (b *BitOp) query() (*Query, error) {
	if b.Operator > engine.One || !b.Operator.Accepts(len(b.Sources)) {
		return nil, invalid("operator %d cannot take %d sources", b.Operator, len(b.Sources))
	}
	if len(b.Sources) > maxSources {
		return nil, fmt.Errorf("%w: an operator takes up to %d keys", ErrTooLarge, maxSources)
	}
	q := &Query{Expr: Expr{Operator: b.Operator, Args: make([]Expr, len(b.Sources))}, Store: b.Dest}
	for i, key := range b.Sources {
		q.Expr.Args[i].Key = key
	}
	return q, nil
}
