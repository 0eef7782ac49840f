package keyspace

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/fsutil"
	"github.com/bitfield/bitfield/store/internal/value"
)

// Tx is one atomic step: commands that run together, at one time. There is no rollback, so
// a command checks all that can fail before it changes anything. Apart from Now and Expired,
// the methods of a Tx may be called only within Read, Write, Inspect or Draft.Run.
//
// Commands run under the lock, but any look-up of a key may release it for a while, as
// Unlocked does. A reader must therefore be done with one live value, or have pinned it,
// before it looks up another key.
type Tx struct {
	ks     *Keyspace
	now    int64
	mode   mode
	work   int // since the lock was last released; a look-up counts as 1
	yields int // times that it has released the lock for that work

	scope Scope // of a read
	view  *view // that a read sees; nil while it has held the lock throughout

	draft *Draft // that it runs on, if any
	loop  Leaver // see SetLoop

	cause   context.Context // see SetCause
	note    []byte          // for the journal entries of the commands to come
	expired []Key
	damage  error
}

// Begin returns a step that runs at the given time, in Unix milliseconds.
func (ks *Keyspace) Begin(now int64) Tx { return Tx{ks: ks, now: now} }

// Outcome is how a step ended.
type Outcome struct {
	Err    error
	Damage error // corruption that made a logged command fail
	Halted bool  // the keyspace had halted by the end of the step
}

// BeginCommand comes before each command, which must not run if it fails.
func (tx *Tx) BeginCommand(writes bool) error {
	if writes && tx.ks.halted == nil {
		tx.state().Seq++
	}
	return tx.ks.halted
}

// EndCommand takes a command's error, and returns the one to report. A node halts if
// its own file makes a logged command fail: the other nodes have applied that command,
// so this one would diverge from them. Any store halts if a logged command cannot finish
// within its memory, since a replay with room on the disk would finish it.
func (tx *Tx) EndCommand(logged bool, err error) error {
	err = cmp.Or(tx.ks.halted, err)
	if !logged || tx.draft != nil {
		return err
	}
	if err != nil && errors.Is(err, fsutil.ErrCorrupt) {
		tx.damage = err
	}
	if err == nil && tx.damage == nil || tx.ks.halted != nil {
		return err
	}
	if errors.Is(err, value.ErrCannotSpill) || tx.ks.replicated && (tx.damage != nil || errors.Is(err, disk.ErrClosed)) {
		return tx.Abandon(err)
	}
	return err
}

// Abandon halts the keyspace after a failure that has left a command half done, and
// returns the reason. No checkpoint stores that state, so a restart replays the log.
// On a draft it breaks only the draft.
func (tx *Tx) Abandon(err error) error {
	if tx.draft != nil {
		tx.draft.broken = err
		return err
	}
	tx.ks.halted = fmt.Errorf("the store has stopped in the middle of a write: %w", err)
	tx.ks.logger.Error("stopped serving", "error", tx.ks.halted)
	return tx.ks.halted
}

// Halted returns the reason why no command may run any more, or nil.
func (tx *Tx) Halted() error { return tx.ks.halted }

// Now returns the step's time in Unix milliseconds.
func (tx *Tx) Now() int64 { return tx.now }

// SetNow changes the time for the commands to come.
func (tx *Tx) SetNow(now int64) { tx.now = now }

// Expired returns the keys that the step read as missing because their time had passed.
// They are still there, since only a logged command may delete them.
func (tx *Tx) Expired() []Key { return tx.expired }

// ID returns the name of this history.
func (tx *Tx) ID() uint64 { return tx.ks.state.ID }

// Seq returns the number of the latest writing command, which may be the running one.
func (tx *Tx) Seq() uint64 { return tx.state().Seq }

// Database returns the state of a database.
func (tx *Tx) Database(n int) Database {
	_ = tx.draft.list(Space(n)) // It fails only for private keys.
	return tx.state().Databases[n]
}

// Pool returns the pool from which new values come.
func (tx *Tx) Pool() *value.Pool {
	if tx.draft != nil {
		return tx.draft.pool
	}
	return tx.ks.pool
}
