package store

import "github.com/bitfield/bitfield/store/internal/wire"

// Create gives values to several keys, unless any of them exists. A key that is named twice
// gets the later value.
type Create struct {
	Keys   []Key
	Values [][]byte // one for each key

	Done bool
}

func (r *Create) effect() effect            { return logged(writes, kindCreate, r) }
func (*Create) cost() cost                  { return cost{grows: true} }
func (r *Create) codeOutputs(c *wire.Codec) { wire.Flags(c, &r.Done) }

func (r *Create) keys(visit func(keyUse)) {
	for _, key := range r.Keys {
		visit(writing(key))
	}
}

func (r *Create) codeInputs(c *wire.Codec) {
	codeKeys(c, &r.Keys)
	wire.Len(c, &r.Values)
	for i := range r.Values {
		wire.Bytes(c, &r.Values[i])
	}
}

func (r *Create) set(i int) *Set { return &Set{Key: r.Keys[i], Data: Bytes(r.Values[i])} }

func (r *Create) estimate(e *estimator) {
	for i := range min(len(r.Keys), len(r.Values)) {
		r.set(i).estimate(e)
	}
}

func (r *Create) run(tx *txn) error {
	r.Done = false
	if len(r.Keys) != len(r.Values) {
		return invalid("there are %d keys and %d values", len(r.Keys), len(r.Values))
	}
	for _, key := range r.Keys {
		e, err := tx.open(key)
		if err != nil || e.Exists() {
			return err
		}
		tx.Keep(e) // Looking it up again then cannot fail.
	}
	for i := range r.Keys {
		if err := r.set(i).run(tx); err != nil {
			return err
		}
	}
	r.Done = true
	return nil
}
