package store

import (
	"math"

	"github.com/bitfield/bitfield/store/internal/wire"
)

// Expiry is when a key is to vanish. The zero Expiry is never.
type Expiry struct {
	ms            int64
	set, relative bool
}

// After returns the Expiry that is ms milliseconds after the write that carries it.
func After(ms int64) Expiry { return Expiry{ms, true, true} }

// At returns the Expiry at a time in Unix milliseconds.
func At(unixMs int64) Expiry { return Expiry{unixMs, true, false} }

func (x *Expiry) code(c *wire.Codec) {
	wire.Int(c, &x.ms)
	wire.Flags(c, &x.set, &x.relative)
}

// at returns the time in Unix milliseconds, for a write that runs at now.
func (x Expiry) at(now int64) int64 {
	if !x.relative {
		return x.ms
	}
	return now + min(x.ms, math.MaxInt64-now)
}

// Expire sets a key's expiry. A time that has passed deletes the key.
type Expire struct {
	Key    Key
	Expiry Expiry
	// Conditions on the present expiry. Having none counts as the latest time.
	IfNone, IfSome, IfLater, IfEarlier bool

	UnlessWide bool // as in Set

	Done bool // false if the key is missing or a condition does not hold
}

func (x *Expire) effect() effect            { return logged(writes, kindExpire, x) }
func (x *Expire) keys(visit func(keyUse))   { visit(writing(x.Key)) }
func (*Expire) cost() cost                  { return cost{} }
func (x *Expire) codeOutputs(c *wire.Codec) { wire.Flags(c, &x.Done) }

func (x *Expire) codeInputs(c *wire.Codec) {
	x.Key.code(c)
	x.Expiry.code(c)
	wire.Flags(c, &x.IfNone, &x.IfSome, &x.IfLater, &x.IfEarlier, &x.UnlessWide)
}

func (x *Expire) estimate(e *estimator) {
	if x.Expiry.at(e.tx.Now()) <= e.tx.Now() {
		e.use(writing(x.Key))
	} else if e.touch(x.Key) {
		e.expire(x.Key)
	}
}

func (x *Expire) run(tx *txn) error {
	x.Done = false
	if !x.Expiry.set {
		return invalid("no expiry is given")
	}
	e, err := tx.open(x.Key)
	if err != nil || !e.Exists() {
		return err
	}
	if x.UnlessWide && isWide(e) {
		return ErrWide
	}
	at, some := x.Expiry.at(tx.Now()), e.ExpiresAt() != 0
	refused := (x.IfNone && some) || (x.IfSome && !some) ||
		(x.IfLater && (!some || at <= e.ExpiresAt())) || (x.IfEarlier && some && at >= e.ExpiresAt())
	x.Done = !refused
	if x.Done {
		tx.Expire(e, at)
		tx.CountChanges(e, 1)
	}
	return nil
}

// Persist removes a key's expiry.
type Persist struct {
	Key        Key
	UnlessWide bool // as in Set

	Done   bool // false if it had none
	Exists bool
}

func (p *Persist) effect() effect {
	if p.UnlessWide {
		return logged(writes, kindPersistUnlessWide, p)
	}
	return logged(writes, kindPersist, p)
}

func (p *Persist) keys(visit func(keyUse))   { visit(writing(p.Key)) }
func (*Persist) cost() cost                  { return cost{grows: true} }
func (p *Persist) codeInputs(c *wire.Codec)  { p.Key.code(c) }
func (p *Persist) codeOutputs(c *wire.Codec) { wire.Flags(c, &p.Done, &p.Exists) }

func (p *Persist) estimate(e *estimator) { e.touch(p.Key) }

func (p *Persist) run(tx *txn) error {
	e, err := tx.open(p.Key)
	if err != nil {
		return err
	}
	if p.UnlessWide && isWide(e) {
		return ErrWide
	}
	p.Exists, p.Done = e.Exists(), e.ExpiresAt() != 0
	if p.Done {
		tx.SetExpiry(e, 0)
		tx.CountChanges(e, 1)
	}
	return nil
}
