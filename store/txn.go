package store

import (
	"cmp"
	"context"
	"fmt"

	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/scan"
	"github.com/bitfield/bitfield/store/internal/value"
)

// A txn runs the commands of one step. Its Tx has the keys. The rest tracks the work that
// the commands leave for after the lock, and the bounds on the whole step.
type txn struct {
	keyspace.Tx
	scratch *scratch
	role    role // of the innermost command that is running

	built    int64          // the weight of the values that the step has built
	pinned   []*value.Value // handed to commands, and unpinned if the step fails
	deferred []deferred
	readErr  error
}

// scratch is storage that all the steps of a store reuse. The keyspace's lock guards it.
type scratch struct {
	fields   fieldEdits
	prefetch *prefetcher
}

func newScratch() *scratch { return &scratch{prefetch: newPrefetcher()} }

// deferred is the long part of a read, which runs on pinned values after the lock.
type deferred struct {
	work func(context.Context) error
	err  *error // where an Each wants the outcome; nil if it is the step's own
}

func newTxn(keys *keyspace.Keyspace, now int64, scratch *scratch) txn {
	return txn{Tx: keys.Begin(now), scratch: scratch}
}

func (tx *txn) lockAndRun(commands []Command) keyspace.Outcome {
	return tx.WithLock(func() error { return tx.run(commands) })
}

// run runs commands until a guard or a write fails, and returns that error.
func (tx *txn) run(commands []Command) error {
	for _, c := range commands {
		err := tx.runOne(c)
		if err == nil {
			continue
		}
		if c.effect().role != reads {
			return err
		}
		tx.failRead(err)
	}
	return nil
}

func (tx *txn) runOne(c Command) error {
	role := c.effect().role
	if err := tx.BeginCommand(role == writes); err != nil {
		return err
	}
	outer := tx.role
	tx.role = role
	err := c.run(tx)
	tx.role = outer
	return tx.EndCommand(role != reads, err)
}

// failRead notes an error for the caller of Do. The step goes on, since a replay runs no
// reads and would not meet the error.
func (tx *txn) failRead(err error) { tx.readErr = cmp.Or(tx.readErr, err) }

// later has work run once the lock is released, unless the step fails.
func (tx *txn) later(work func(context.Context) error) {
	tx.deferred = append(tx.deferred, deferred{work: work})
}

// finish completes a step whose commands returned err.
func (tx *txn) finish(ctx context.Context, err error) error {
	err = cmp.Or(err, tx.readErr)
	for _, d := range tx.deferred {
		switch {
		case err != nil:
		case d.err != nil:
			*d.err = cmp.Or(*d.err, d.work(ctx))
		default:
			err = d.work(ctx)
		}
	}
	if err != nil {
		tx.unpinAll()
	}
	return err
}

// pin returns a copy of v that can be read after the lock is released.
func (tx *txn) pin(v *value.Value) *value.Value {
	pinned := v.Pin()
	tx.pinned = append(tx.pinned, pinned)
	return pinned
}

func (tx *txn) unpinAll() {
	for _, v := range tx.pinned {
		v.Unpin()
	}
}

// find returns the entry of an existing key, or nil: see keyspace.Tx.Find.
func (tx *txn) find(key Key) (*keyspace.Entry, error) { return tx.Find(key.internal()) }

// open returns a key's entry, to be changed: see keyspace.Tx.Open. It refuses a command
// whose effect does not say that it writes, since a crash would lose that change.
func (tx *txn) open(key Key) (*keyspace.Entry, error) {
	if tx.role != writes {
		return nil, invalid("only a command that writes may change a key")
	}
	return tx.Open(key.internal())
}

// findValue returns key's value, which is empty if the key is missing.
func (tx *txn) findValue(key Key) (*value.Value, error) {
	e, err := tx.find(key)
	if e == nil {
		return tx.Pool().New(), err
	}
	return e.Value(), nil
}

// cursor returns the present moment, which includes the running command.
func (tx *txn) cursor() Cursor { return Cursor{tx.ID(), tx.Seq()} }

// build returns the result of an expression as a new live value.
func (tx *txn) build(x *scan.Expr) (*value.Value, error) {
	if tx.built >= MaxBuilds*value.MaxWeight {
		return nil, fmt.Errorf("%w: one step may compute %d values of the greatest size", ErrTooLarge, MaxBuilds)
	}
	v, err := x.Build(tx.Pool())
	if err == nil {
		tx.built += v.Weight()
	}
	return v, err
}
