package store

import (
	"cmp"
	"context"

	"github.com/bitfield/bitfield/internal/budget"
	"github.com/bitfield/bitfield/internal/eventloop"
	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/value"
)

// A txn runs the commands of one step. Its Tx has the keys. The rest tracks the work that
// the commands leave for after the lock, and the bounds on the whole step.
type txn struct {
	keyspace.Tx
	scratch  *scratch
	fields   *fieldEdits // storage for its writes
	commands []Command   // of a step that only reads
	role     role        // of the innermost command that is running

	estimate estimate
	account  *budget.Account // of the request; nil if nothing is counted
	mark     budget.Mark     // of account before the step

	built       int64          // the weight of the values that the step has built
	pinned      []*value.Value // handed to commands, and unpinned if the step fails
	deferred    []deferred
	readErr     error
	slowOutputs bool // reading a snapshot that it hands out may take long, or need the disk
}

// scratch is what all the steps of a store share, apart from the keys.
type scratch struct {
	fields fieldEdits // belongs to the write that is running
	locks  keyLocks

	// The keyspace's lock guards the rest.
	prefetch  *prefetcher
	estimates uint32
}

func newScratch() *scratch { return &scratch{prefetch: newPrefetcher()} }

// nextEstimate returns a number for value.Value.Mark.
func (s *scratch) nextEstimate() uint32 {
	s.estimates = max(s.estimates+1, 1)
	return s.estimates
}

// deferred is the long part of a read, which runs on pinned values after the lock.
type deferred struct {
	work func(context.Context) error
	err  *error // where an Each wants the outcome; nil if it is the step's own
}

func newTxn(keys *keyspace.Keyspace, now int64, scratch *scratch) txn {
	return txn{Tx: keys.Begin(now), scratch: scratch, fields: &scratch.fields}
}

// charge has the step's memory counted against ctx's request.
func (tx *txn) charge(ctx context.Context) {
	tx.account = budget.AccountOf(ctx)
	tx.mark = tx.account.Mark()
}

// prepare estimates the step's commands, and returns the reason to refuse them, if any.
func (tx *txn) prepare(e *estimator, commands []Command) (err error) {
	tx.estimate, err = e.step(commands, tx.account)
	return explainRefusal(err)
}

// read estimates and runs commands that change nothing.
func (tx *txn) read(commands []Command, limits limits) keyspace.Outcome {
	tx.commands = commands
	return tx.Read(tx, func() error {
		e := newEstimator(tx, limits)
		err := tx.prepare(e, commands)
		e.close()
		if err != nil {
			return err
		}
		return tx.run(commands)
	})
}

// NamedKeys implements keyspace.Scope.
func (tx *txn) NamedKeys(limit int) []keyspace.Key {
	keys, known := []keyspace.Key{}, true
	for i := 0; i < len(tx.commands) && known; i++ {
		tx.commands[i].keys(func(use keyUse) {
			known = known && !use.prefix && len(keys) < limit
			if known {
				keys = append(keys, use.key.internal())
			}
		})
	}
	if !known {
		return nil
	}
	return keys
}

// write runs commands that prepare has estimated.
func (tx *txn) write(commands []Command) keyspace.Outcome {
	return tx.Write(tx.estimate.long(), func() error { return tx.run(commands) })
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
	if len(tx.deferred) > 0 || tx.slowOutputs {
		eventloop.TaskOf(ctx).Leave()
	}
	for _, d := range tx.deferred {
		switch {
		case err != nil:
		case d.err != nil:
			*d.err = cmp.Or(*d.err, d.work(ctx))
		default:
			err = d.work(ctx)
		}
	}
	switch {
	case err != nil:
		tx.discard()
	case !tx.estimate.outlives:
		tx.account.Restore(tx.mark)
	}
	return err
}

// discard ends a step whose outputs nobody will use.
func (tx *txn) discard() {
	unpin(tx.pinned)
	tx.account.Restore(tx.mark)
}

// readSlowly has work read v without the lock, because that is long or needs the disk. Unless
// the step depends on the outcome, that happens after the step.
func (tx *txn) readSlowly(v *value.Value, work func(*value.Value) error) error {
	v = tx.pin(v)
	read := func() error {
		defer v.Unpin()
		return work(v)
	}
	if tx.role != reads {
		return tx.Unlocked(read)
	}
	tx.later(func(context.Context) error { return read() })
	return nil
}

// pin returns a copy of v that can be read after the lock is released.
func (tx *txn) pin(v *value.Value) *value.Value {
	pinned := v.Pin()
	tx.pinned = append(tx.pinned, pinned)
	return pinned
}

func unpin(values []*value.Value) {
	for _, v := range values {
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
func (tx *txn) findValue(key Key) (v *value.Value, found bool, err error) {
	e, err := tx.find(key)
	if e == nil {
		return tx.Pool().New(), false, err
	}
	return e.Value(), true, nil
}

// cursor returns the present moment, which includes the running command.
func (tx *txn) cursor() Cursor { return Cursor{tx.ID(), tx.Seq()} }
