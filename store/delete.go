package store

import (
	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// Delete removes keys.
type Delete struct {
	Keys       []Key
	UnlessWide bool // as in Set

	Count int64 // how many existed
}

func (d *Delete) effect() effect {
	if d.UnlessWide {
		return logged(writes, kindDeleteUnlessWide, d)
	}
	return logged(writes, kindDelete, d)
}

func (*Delete) cost() cost                  { return cost{} }
func (d *Delete) codeInputs(c *wire.Codec)  { codeKeys(c, &d.Keys) }
func (d *Delete) codeOutputs(c *wire.Codec) { wire.Int(c, &d.Count) }

func (d *Delete) keys(visit func(keyUse)) {
	for _, key := range d.Keys {
		visit(writing(key))
	}
}

func (d *Delete) run(tx *txn) error {
	d.Count = 0
	var existing []*keyspace.Entry
	for _, key := range d.Keys {
		e, err := tx.open(key)
		if err != nil {
			return err
		}
		if d.UnlessWide && isWide(e) {
			return ErrWide
		}
		if e.Exists() {
			tx.Keep(e)
			existing = append(existing, e)
		}
	}
	for _, e := range existing {
		tx.Yield()
		if e.Exists() { // A key may be named twice.
			tx.Replace(e, nil)
			tx.CountChanges(e, 1)
			d.Count++
		}
	}
	return nil
}
