package store

import (
	"fmt"
	"time"

	"github.com/bitfield/bitfield/store/internal/value"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// A rate limit is a key's expiry time. Each action moves that time later with Extend, and
// Allow refuses an action while the time is too far ahead. A cooldown of c is Allow{Slack: 0}
// and then Extend{By: c}. A limit of n actions per c is Allow{Slack: c - c/n} and then
// Extend{By: c/n}.

// Allow is a guard. It fails with a *ThrottledError if the key expires more
// than Slack milliseconds from now.
type Allow struct {
	Key   Key
	Slack int64
}

// ThrottledError reports an Allow that would succeed after Wait.
type ThrottledError struct {
	Key  Key
	Wait time.Duration
}

func (e *ThrottledError) Error() string { return fmt.Sprintf("not allowed for another %v", e.Wait) }

func (a *Allow) effect() effect          { return logged(guards, kindAllow, a) }
func (a *Allow) keys(visit func(keyUse)) { visit(reading(a.Key)) }
func (*Allow) cost() cost                { return cost{} }
func (*Allow) codeOutputs(*wire.Codec)   {}

func (a *Allow) codeInputs(c *wire.Codec) {
	a.Key.code(c)
	wire.Int(c, &a.Slack)
}

func (a *Allow) run(tx *txn) error {
	// An expired key needs no wait either, and reporting it would spend a sync on deleting it.
	e, err := tx.FindEvenIfExpired(a.Key.internal())
	if e == nil {
		return err
	}
	if wait := e.ExpiresAt() - tx.Now() - max(a.Slack, 0); wait > 0 {
		return &ThrottledError{a.Key, time.Duration(wait) * time.Millisecond}
	}
	return nil
}

// Extend moves a key's expiry By milliseconds later. A missing key is created
// empty, and one without an expiry counts from now.
type Extend struct {
	Key Key
	By  int64
}

func (x *Extend) effect() effect          { return logged(writes, kindExtend, x) }
func (x *Extend) keys(visit func(keyUse)) { visit(writing(x.Key)) }
func (*Extend) cost() cost                { return cost{grows: true} }
func (*Extend) codeOutputs(*wire.Codec)   {}

func (x *Extend) codeInputs(c *wire.Codec) {
	x.Key.code(c)
	wire.Int(c, &x.By)
}

func (x *Extend) estimate(e *estimator) {
	e.replace(x.Key, value.Size{})
	e.expire(x.Key)
}

func (x *Extend) run(tx *txn) error {
	e, err := tx.open(x.Key)
	if err != nil {
		return err
	}
	if !e.Exists() {
		tx.Replace(e, tx.Pool().New())
	}
	tx.Expire(e, After(x.By).at(max(e.ExpiresAt(), tx.Now())))
	return nil
}
