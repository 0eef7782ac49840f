package store

import (
	"cmp"
	"context"
	"fmt"

	"github.com/bitfield/bitfield/store/internal/scan"
	"github.com/bitfield/bitfield/store/internal/value"
)

// A txn is one atomic step: commands running under Store.mu at one time.
type txn struct {
	*Store
	now int64 // Unix milliseconds

	built int64  // the weight of the values that it has built
	note  []byte // for the journal entries of the commands to come

	expired  []Key          // read as missing, but still there
	pinned   []*value.Value // handed to commands; released if the step fails
	deferred []deferred
	readErr  error
	damage   error // corruption that made a logged command fail
	stopped  bool  // the store halted before the step's end
}

// deferred is the long part of a read, run on pinned values after the lock.
type deferred struct {
	work func(context.Context) error
	err  *error // where an Each wants the outcome; nil for Do's own
}

func (tx *txn) lockAndRun(commands []Command) error {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	return tx.run(commands)
}

// later has work run by the caller of Do, once the lock is released.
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
		tx.release()
	}
	return err
}

func (tx *txn) pin(v *value.Value) *value.Value {
	pinned := v.Pin()
	tx.pinned = append(tx.pinned, pinned)
	return pinned
}

func (tx *txn) release() {
	for _, v := range tx.pinned {
		v.Unpin()
	}
}

func (tx *txn) hasExpired(expiresAt int64) bool { return expiresAt != 0 && expiresAt <= tx.now }

// find returns the entry of an existing key, or nil. It changes nothing.
func (tx *txn) find(key Key) (*entry, error) {
	e, err := tx.keys.get(key)
	switch {
	case err != nil || e.value == nil || tx.state.hides(key, e.version):
		return nil, err
	case tx.hasExpired(e.expiresAt):
		tx.expired = append(tx.expired, key)
		return nil, nil
	}
	return e, nil
}

// findValue returns key's value, which is empty if the key is missing.
func (tx *txn) findValue(key Key) (*value.Value, error) {
	e, err := tx.find(key)
	if e == nil {
		return tx.pool.New(), err
	}
	return e.value, nil
}

// open returns key's entry, to be changed before any other key is looked up.
// If the key has expired or been flushed, open deletes it first. A journal's
// writes look keys up too, so they come after an entry is marked dirty.
func (tx *txn) open(key Key) (*entry, error) {
	e, err := tx.keys.get(key)
	if err == nil && e.value != nil && (tx.state.hides(key, e.version) || tx.hasExpired(e.expiresAt)) {
		tx.replace(e, nil)
	}
	return e, err
}

// replace gives e a new value, or none, and no expiry.
func (tx *txn) replace(e *entry, v *value.Value) {
	if old := tx.swap(e, v); old != nil {
		old.Retire()
	}
}

// swap is replace, but hands the old value to the caller.
func (tx *txn) swap(e *entry, v *value.Value) (old *value.Value) {
	if old = tx.swapUnjournaled(e, v); old != v {
		tx.journalBytes(e.key, old, v, 0, value.MaxLength)
	}
	return old
}

func (tx *txn) swapUnjournaled(e *entry, v *value.Value) (old *value.Value) {
	if old = e.value; old == nil && v == nil {
		return nil
	}
	flushed := old != nil && tx.state.hides(e.key, e.version)
	if !flushed {
		tx.feed.add(e, tx.state.seq, replaced)
	}
	tx.assign(e, v)
	if flushed && v == nil { // it was gone already, so this is no change to a Watch
		tx.keys.weigh(e)
	} else {
		tx.touch(e)
	}
	return old
}

// assign sets e's value and keeps the counts of keys.
func (tx *txn) assign(e *entry, v *value.Value) {
	tx.keys.markDirty(e)
	if e.key.public() {
		if e.value != nil && tx.state.hides(e.key, e.version) {
			tx.state.flushed--
		} else if e.value != nil {
			tx.state.census.add(e.expiresAt, -1)
		}
		if v != nil {
			tx.state.census.add(0, 1)
		}
	}
	if e.value == nil || v == nil {
		e.version = 0
	}
	e.value, e.expiresAt = v, 0
}

// edited records that v, which is e's value or new, was changed in place and
// must now hold at least length bytes. The spans went to the feed already.
func (tx *txn) edited(e *entry, v *value.Value, length int64) {
	if length > v.Len() {
		v.SetLen(length)
		tx.feed.add(e, tx.state.seq, grown)
	}
	if e.value != v {
		tx.assign(e, v)
	}
	tx.touch(e)
}

// editable returns e's value or, if there is none, a new one.
func (tx *txn) editable(e *entry) *value.Value {
	if e.value == nil {
		return tx.pool.New()
	}
	tx.keys.markDirty(e) // even an edit that is undone moves chunks
	return e.value
}

// touch gives e a new version, and tells its subscribers.
func (tx *txn) touch(e *entry) {
	tx.keys.markDirty(e)
	if e.value != nil {
		e.version = tx.state.seq
	}
	tx.keys.weigh(e)
	tx.feed.notify(e.key)
}

// build returns the result of an expression as a new live value.
func (tx *txn) build(x *scan.Expr) (*value.Value, error) {
	if tx.built >= MaxBuilds*value.MaxWeight {
		return nil, fmt.Errorf("%w: one step may compute %d values of the greatest size", ErrTooLarge, MaxBuilds)
	}
	v, err := x.Build(tx.pool)
	if err == nil {
		tx.built += v.Weight()
	}
	return v, err
}

// changed counts a command's changes to key, for Stats.
func (tx *txn) changed(key Key, n int) {
	if key.public() {
		tx.changes += uint64(n)
	}
}

// abandon stops the store after a failure that has left a command half done.
// The log still has the truth.
func (tx *txn) abandon(err error) error {
	tx.halted = fmt.Errorf("the store has stopped in the middle of a write: %w", err)
	tx.opts.Logger.Error("stopped serving", "error", tx.halted)
	return tx.halted
}
