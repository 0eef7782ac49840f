package store

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"sync"

	"github.com/bitfield/bitfield/internal/budget"
	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// maxTxRecord bounds the encoded writes of one Tx, well within maxRecord.
const maxTxRecord = 32 << 20

// maxMergedEdits is the most ops that a Tx joins in one command.
const maxMergedEdits = 64

var errTxWritesTooMuch = fmt.Errorf("%w: the writes of a script or a transaction may have %d MiB", ErrTooLarge, maxTxRecord>>20)

// Tx runs commands for the function of a View or an Update, and is valid only within that call.
// The commands see the keys at one moment and time, together with the writes before them.
type Tx struct {
	store    *Store
	ctx      context.Context
	account  *budget.Account
	draft    *keyspace.Draft
	writable bool
	pace     pace

	built  int64 // see txn
	memory int64 // what countMemory has counted, or has left to the earlier functions on the draft

	record   wire.Codec // the writes so far
	edits    Bitfield   // further writes from editField, all to one key
	writes   int
	failures int // among those
	edited   int // ops in the record that came from editField

	err error // why the function must end
}

// Do is Store.Do within the Tx, but nothing is written until the function has returned. The
// commands may be reused at once. Versions and cursors in their outputs are not those that the
// keys will get, and a Snapshot must be closed before the function returns.
//
// An error may concern only the commands, or end the Tx. Err tells which.
func (t *Tx) Do(commands ...Command) error {
	writes := Writes(commands...)
	if writes && !t.writable && t.err == nil {
		t.err = ErrReadOnly
	}
	if t.err != nil {
		return t.err
	}
	if t.editField(commands) {
		t.end(t.pace.add(t.ctx, commandWork))
		return t.err
	}
	step := draftStepPool.Get().(*draftStep)
	defer step.release()
	tx := &step.txn
	*tx = txn{scratch: t.store.scratch, fields: &step.edits, built: t.built, account: t.account, mark: t.account.Mark()}
	err := t.draft.Run(&tx.Tx, writes, func() error { return t.run(tx, commands, writes) })
	t.built = tx.built
	// The memory of a write stays counted, since it is needed again to apply the write.
	tx.estimate.outlives = writes
	err = tx.finish(t.ctx, err)
	t.end(t.draft.Broken())
	t.countMemory()
	t.end(t.pace.add(t.ctx, commandWork+tx.estimate.work))
	if t.err == nil {
		return err
	}
	unpin(tx.pinned)
	return t.err
}

// A draftStep is the storage for one call of Tx.Do.
type draftStep struct {
	txn   txn
	edits fieldEdits
}

var draftStepPool = sync.Pool{New: func() any { return new(draftStep) }}

func (s *draftStep) release() {
	s.txn = txn{}
	draftStepPool.Put(s)
}

// editField runs commands if they are one op on one field, and the draft can do that quickly. That
// is the usual call of a script.
func (t *Tx) editField(commands []Command) bool {
	if len(commands) != 1 {
		return false
	}
	b, ok := commands[0].(*Bitfield)
	if !ok || len(b.Ops) != 1 || b.role() == guards {
		return false
	}
	if _, err := b.prepare(); err != nil {
		return false
	}
	op := &b.Ops[0]
	return t.draft.EditField(b.Key.internal(), op.Type, op.WideOffset(), func(old int64) (stored int64) {
		stored, b.Results[0] = op.Apply(old)
		b.Found = true
		if stored == old {
			return old
		}
		if t.edits.Key != b.Key || len(t.edits.Ops) == maxMergedEdits {
			t.logEdits()
			t.countMemory()
		}
		t.edits.Key, t.edits.Ops = b.Key, append(t.edits.Ops, *op)
		return stored
	})
}

// logEdits adds the latest edits of fields to the record, as one command.
func (t *Tx) logEdits() {
	if len(t.edits.Ops) > 0 {
		t.log(t.edits.effect())
		t.edited += len(t.edits.Ops)
		t.edits.Ops = t.edits.Ops[:0]
	}
}

func (t *Tx) log(e effect) {
	encodeCommand(&t.record, e)
	t.writes++
}

// run is the part of Do that needs the keyspace's lock.
func (t *Tx) run(tx *txn, commands []Command, writing bool) error {
	tx.SetLoop(t.pace.task)
	e := newEstimator(tx, t.store.limits)
	err := tx.prepare(e, commands)
	e.close()
	if err != nil {
		return err
	}
	if !t.pace.allows(tx.estimate.work) {
		t.end(errLong)
		return errLong
	}
	if !writing {
		return tx.run(commands)
	}
	// What a write would store stays in memory here. It is counted exactly afterwards.
	if err := t.account.Reserve(tx.estimate.disk); err != nil {
		return explainRefusal(err)
	}
	defer t.account.Release(tx.estimate.disk)
	for i, c := range commands {
		err := tx.run(commands[i : i+1])
		if e := c.effect(); e.role == writes {
			t.logEdits()
			t.log(e)
			if err != nil {
				t.failures++
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// countMemory reserves what the draft and the record have grown by.
func (t *Tx) countMemory() {
	if t.record.Len() > maxTxRecord {
		t.end(errTxWritesTooMuch)
	}
	// The record is copied on its way to the log, and decoding swells each command and each op.
	const copies, perCommand, perEdit = 6, 256, 128
	need := t.draft.Memory() + int64(copies*t.record.Len()+perCommand*t.writes+perEdit*t.edited)
	if more := need - t.memory; more > 0 {
		t.end(explainRefusal(t.account.Reserve(more)))
		t.memory += more
	}
}

// Poll returns Err, after it has checked the limits on time and memory. A function that computes
// for long between commands must call it every few dozen microseconds.
func (t *Tx) Poll() error {
	if t.err == nil {
		t.end(t.pace.add(t.ctx, pollWork))
		t.countMemory()
	}
	return t.err
}

// Err returns the reason why the function must return, or nil. Whatever it then returns is ignored.
func (t *Tx) Err() error { return t.err }

// end makes the function's later calls fail with err, unless that is nil.
func (t *Tx) end(err error) {
	if t.err == nil {
		t.err = err
	}
}

// call runs fn. It turns a panic into an error, since fn may run on the goroutine of other callers.
func (t *Tx) call(fn func(*Tx) error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
			t.writes++ // The draft may be in any state.
		}
		t.logEdits()
		if t.err != nil {
			err = t.err
		}
		t.end(errTxEnded)
	}()
	return fn(t)
}

var errTxEnded = errors.New("the Tx was used after its function had returned")
