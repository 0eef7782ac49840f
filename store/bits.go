package store

import (
	"errors"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/store/internal/value"
)

// BitCount counts the set bits in a range of a key.
type BitCount struct {
	Key   Key
	Range engine.Range

	Count int64
	Found bool // whether the key exists
}

func (*BitCount) effect() effect            { return readOnly }
func (b *BitCount) keys(visit func(keyUse)) { visit(reading(b.Key)) }
func (*BitCount) cost() cost                { return cost{} }

func (b *BitCount) estimate(e *estimator) { e.search(b.Key) }

func (b *BitCount) run(tx *txn) error {
	v, found, err := tx.findValue(b.Key)
	if err != nil {
		return err
	}
	b.Found = found
	if err := b.count(v, value.MemoryOnly); !errors.Is(err, value.ErrCold) {
		return err
	}
	return tx.readSlowly(v, func(v *value.Value) error { return b.count(v, value.AnySource) })
}

func (b *BitCount) count(v *value.Value, source value.Source) (err error) {
	from, to := b.Range.CountSpan(v.Len())
	b.Count, err = v.Count(uint64(from), uint64(to), source)
	return err
}

// BitPos finds the first set or clear bit in a range of a key. A missing key
// is endless zeros, and so is what follows a range that has no end.
type BitPos struct {
	Key   Key
	Bit   bool
	Range engine.Range
	// Reverse finds the last such bit instead. It looks only within the value.
	Reverse bool

	Position int64 // -1 if there is none
	Found    bool  // whether the key exists
}

func (*BitPos) effect() effect            { return readOnly }
func (b *BitPos) keys(visit func(keyUse)) { visit(reading(b.Key)) }
func (*BitPos) cost() cost                { return cost{} }

func (b *BitPos) estimate(e *estimator) { e.search(b.Key) }

func (b *BitPos) run(tx *txn) error {
	e, err := tx.find(b.Key)
	b.Found = e != nil
	if e == nil {
		b.Position = 0
		if b.Bit || b.Reverse {
			b.Position = -1
		}
		return err
	}
	if err := b.find(e.Value(), value.MemoryOnly); !errors.Is(err, value.ErrCold) {
		return err
	}
	return tx.readSlowly(e.Value(), func(v *value.Value) error { return b.find(v, value.AnySource) })
}

func (b *BitPos) find(v *value.Value, source value.Source) (err error) {
	from, to := b.Range.FindSpan(v.Len())
	dir := value.Forward
	if b.Reverse {
		dir = value.Backward
	}
	b.Position, err = v.Find(b.Bit, uint64(from), uint64(to), dir, source)
	// Nothing follows the longest value, and there to has wrapped.
	if b.Position < 0 && !b.Bit && !b.Reverse && !b.Range.HasEnd && from < to {
		b.Position = to
	}
	return err
}
