package store

import (
	"slices"

	"github.com/bitfield/bitfield/store/internal/wire"
)

// Require is a guard. It fails with ErrPrecondition unless the key's existence
// is as given and, if any versions are listed, it has one of them.
type Require struct {
	Key      Key
	Exists   bool
	Versions []Cursor
}

func (r *Require) effect() effect          { return logged(guards, kindRequire, r) }
func (r *Require) keys(visit func(keyUse)) { visit(reading(r.Key)) }
func (*Require) cost() cost                { return cost{} }
func (*Require) codeOutputs(*wire.Codec)   {}

func (r *Require) codeInputs(c *wire.Codec) {
	r.Key.code(c)
	wire.Flags(c, &r.Exists)
	wire.Len(c, &r.Versions)
	for i := range r.Versions {
		r.Versions[i].code(c)
	}
}

func (r *Require) run(tx *txn) error {
	e, err := tx.find(r.Key)
	if err != nil {
		return err
	}
	if info := tx.info(e); info.Exists != r.Exists || (len(r.Versions) > 0 && !slices.Contains(r.Versions, info.Version)) {
		return ErrPrecondition
	}
	return nil
}
