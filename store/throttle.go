package store

import (
	"fmt"
	"time"

	"github.com/bitfield/bitfield/store/internal/wire"
)

// A rate limit is a key that expires when its debt is paid off. Extend adds to
// the debt and Allow checks it. A cooldown of c is Allow{Slack: 0}, then
// Extend{By: c}; a limit of n per c is Allow{Slack: c - c/n}, then Extend{By: c/n}.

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

func (*Allow) role() role { return guards }
func (*Allow) kind() kind { return kindAllow }

func (a *Allow) code(c *wire.Codec) {
	wire.Bytes(c, &a.Key)
	wire.Int(c, &a.Slack)
}

func (a *Allow) run(tx *txn) error {
	// Not find, which would spend a sync on reaping a debt that is paid.
	e, err := tx.keys.get(a.Key)
	if err != nil || e.value == nil || tx.state.hides(a.Key, e.version) {
		return err
	}
	if wait := e.expiresAt - tx.now - max(a.Slack, 0); wait > 0 {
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

func (*Extend) role() role { return writes }
func (*Extend) kind() kind { return kindExtend }

func (x *Extend) code(c *wire.Codec) {
	wire.Bytes(c, &x.Key)
	wire.Int(c, &x.By)
}

func (x *Extend) run(tx *txn) error {
	e, err := tx.open(x.Key)
	if err != nil {
		return err
	}
	if e.value == nil {
		tx.replace(e, tx.pool.New())
	}
	tx.expire(e, After(x.By).at(max(e.expiresAt, tx.now)))
	return nil
}
