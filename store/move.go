package store

import (
	"github.com/bitfield/bitfield/store/internal/scan"
	"github.com/bitfield/bitfield/store/internal/value"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// Rename moves a value and its expiry to another key, whatever its size.
type Rename struct {
	From, To Key
	Replace  bool // whether To may exist

	Found bool // whether From existed
	Done  bool // false if it did not, if To was in the way, or if the keys are the same
}

func (*Rename) role() role { return writes }
func (*Rename) kind() kind { return kindRename }

func (r *Rename) code(c *wire.Codec) {
	wire.Bytes(c, &r.From)
	wire.Bytes(c, &r.To)
	wire.Flags(c, &r.Replace)
}

func (r *Rename) run(tx *txn) error {
	return r.transfer(tx, func(from *entry) (*value.Value, error) { return tx.swap(from, nil), nil })
}

// transfer gives To the value that take makes of From.
func (r *Rename) transfer(tx *txn, take func(from *entry) (*value.Value, error)) error {
	r.Found, r.Done = false, false
	from, err := tx.open(r.From)
	if err != nil || from.value == nil {
		return err
	}
	r.Found = true
	tx.keys.markDirty(from) // holds it during the next lookup
	to, err := tx.open(r.To)
	if err != nil || to == from || (to.value != nil && !r.Replace) {
		return err
	}
	tx.keys.markDirty(to)
	expiresAt := from.expiresAt
	v, err := take(from)
	if err != nil {
		return err
	}
	tx.replace(to, v)
	tx.setExpiry(to, expiresAt)
	tx.changed(r.To, 1)
	r.Done = true
	return nil
}

// Copy is Rename, but leaves From as it is.
type Copy Rename

func (*Copy) role() role           { return writes }
func (*Copy) kind() kind           { return kindCopy }
func (c *Copy) code(w *wire.Codec) { (*Rename)(c).code(w) }

func (c *Copy) run(tx *txn) error {
	return (*Rename)(c).transfer(tx, func(from *entry) (*value.Value, error) {
		return tx.build(scan.Leaf(from.value))
	})
}
