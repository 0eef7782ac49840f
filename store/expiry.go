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

func (x Expiry) at(now int64) int64 {
	if !x.relative {
		return x.ms
	}
	return now + min(x.ms, math.MaxInt64-now)
}

// expire makes an existing key vanish at a time, which may have passed.
func (tx *txn) expire(e *entry, at int64) {
	if at <= tx.now {
		tx.replace(e, nil)
	} else {
		tx.setExpiry(e, at)
	}
}

func (tx *txn) setExpiry(e *entry, at int64) {
	tx.feed.add(e, tx.state.seq, unseen)
	tx.touch(e)
	if e.key.public() {
		tx.state.census.add(e.expiresAt, -1)
		tx.state.census.add(at, 1)
	}
	e.expiresAt = at
}

// Expire sets a key's expiry. A time that has passed deletes the key.
type Expire struct {
	Key    Key
	Expiry Expiry
	// Conditions on the present expiry. Having none counts as the latest time.
	IfNone, IfSome, IfLater, IfEarlier bool

	Done bool // false if the key is missing or a condition does not hold
}

func (*Expire) role() role { return writes }
func (*Expire) kind() kind { return kindExpire }

func (x *Expire) code(c *wire.Codec) {
	wire.Bytes(c, &x.Key)
	x.Expiry.code(c)
	wire.Flags(c, &x.IfNone, &x.IfSome, &x.IfLater, &x.IfEarlier)
}

func (x *Expire) run(tx *txn) error {
	x.Done = false
	if !x.Expiry.set {
		return invalid("no expiry is given")
	}
	e, err := tx.open(x.Key)
	if err != nil || e.value == nil {
		return err
	}
	at, some := x.Expiry.at(tx.now), e.expiresAt != 0
	refused := (x.IfNone && some) || (x.IfSome && !some) ||
		(x.IfLater && (!some || at <= e.expiresAt)) || (x.IfEarlier && some && at >= e.expiresAt)
	if x.Done = !refused; x.Done {
		tx.expire(e, at)
		tx.changed(x.Key, 1)
	}
	return nil
}

// Persist removes a key's expiry.
type Persist struct {
	Key Key

	Done   bool // false if it had none
	Exists bool
}

func (*Persist) role() role           { return writes }
func (*Persist) kind() kind           { return kindPersist }
func (p *Persist) code(c *wire.Codec) { wire.Bytes(c, &p.Key) }

func (p *Persist) run(tx *txn) error {
	e, err := tx.open(p.Key)
	if err != nil {
		return err
	}
	if p.Exists, p.Done = e.value != nil, e.expiresAt != 0; p.Done {
		tx.setExpiry(e, 0)
		tx.changed(p.Key, 1)
	}
	return nil
}
