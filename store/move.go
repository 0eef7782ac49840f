package store

import (
	"github.com/bitfield/bitfield/store/internal/keyspace"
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

func (r *Rename) effect() effect            { return logged(writes, kindRename, r) }
func (*Rename) cost() cost                  { return cost{grows: true, usesWhole: true} }
func (r *Rename) codeOutputs(c *wire.Codec) { wire.Flags(c, &r.Done, &r.Found) }

func (r *Rename) keys(visit func(keyUse)) {
	visit(writing(r.From))
	visit(writing(r.To))
}

func (r *Rename) codeInputs(c *wire.Codec) {
	r.From.code(c)
	r.To.code(c)
	wire.Flags(c, &r.Replace)
}

func (r *Rename) estimate(e *estimator) {
	size := e.source(r.From)
	e.use(writing(r.From))
	e.transfer(r.To, size)
}

// transfer adds giving a key the value of another. Only the root of that is stored again.
func (e *estimator) transfer(to Key, size value.Size) {
	e.disk += size.RootSize()
	e.work += size.Weight()
	e.reserve(size.Weight())
	e.replace(to, size)
	e.expire(to)
}

func (r *Rename) run(tx *txn) error {
	return r.transfer(tx, func(from *keyspace.Entry) (*value.Value, error) { return tx.Swap(from, nil), nil })
}

// transfer gives To the value that take makes of From.
func (r *Rename) transfer(tx *txn, take func(from *keyspace.Entry) (*value.Value, error)) error {
	r.Found, r.Done = false, false
	from, err := tx.open(r.From)
	if err != nil || !from.Exists() {
		return err
	}
	r.Found = true
	tx.Keep(from)
	to, err := tx.open(r.To)
	if err != nil || to == from || (to.Exists() && !r.Replace) {
		return err
	}
	tx.Keep(to)
	expiresAt := from.ExpiresAt()
	v, err := take(from)
	if err != nil {
		return err
	}
	tx.Replace(to, v)
	tx.SetExpiry(to, expiresAt)
	tx.CountChanges(to, 1)
	r.Done = true
	return nil
}

// Copy is Rename, but leaves From as it is. The two keys share their data until either changes it.
type Copy Rename

func (p *Copy) effect() effect            { return logged(writes, kindCopy, p) }
func (*Copy) cost() cost                  { return cost{grows: true, builds: 1} }
func (p *Copy) codeInputs(c *wire.Codec)  { (*Rename)(p).codeInputs(c) }
func (p *Copy) codeOutputs(c *wire.Codec) { (*Rename)(p).codeOutputs(c) }

func (p *Copy) keys(visit func(keyUse)) {
	visit(writing(p.From)) // Opening it deletes it if it has expired.
	visit(writing(p.To))
}

func (p *Copy) estimate(e *estimator) {
	size := e.source(p.From)
	e.countBuild(size)
	e.transfer(p.To, size)
}

func (p *Copy) run(tx *txn) error {
	return (*Rename)(p).transfer(tx, func(from *keyspace.Entry) (*value.Value, error) {
		copied := from.Value().Clone()
		return tx.build(func() (*value.Value, error) { return copied, nil })
	})
}
