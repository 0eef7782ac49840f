package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// errConflict reports a transaction that was not applied, because a key that it used has changed.
var errConflict = errors.New("the keys have changed since the transaction read them")

// A transaction is the writes that some functions of Update have made on a draft. They apply only
// if the keys are still as the draft found them, and at the draft's time, so they have the same
// outcome as they had there. Otherwise the transaction locks those keys, for its next attempt.
type transaction struct {
	time    int64 // Unix milliseconds
	reads   []keyVersion
	lists   []listVersion
	encoded []byte            // the records of its functions, until decodeWrites
	records [][]Command       // one for each function
	causes  []context.Context // those of the functions' calls; nil if it was decoded
	// failures is how many of the writes failed on the draft, and so must fail again.
	failures int

	lock    uint64 // see keyLocks
	lease   int64  // milliseconds
	locked  bool   // it has its lock already
	lockAll bool
}

// A keyVersion is the version of a key, which is 0 if it is missing.
type keyVersion struct {
	key     Key
	version uint64
}

// A listVersion is the ListVersion of a database whose keys were listed or counted.
type listVersion struct {
	database int
	version  uint64
}

// transactionWrites collects the writes of functions.
type transactionWrites struct {
	record   wire.Codec
	causes   []context.Context
	failures int
}

func (w *transactionWrites) add(tx *Tx) {
	if tx.writes > 0 {
		wire.Uint(&w.record, &tx.writes)
		w.record = wire.Encoder(append(w.record.Buffer(), tx.record.Buffer()...))
		w.failures += tx.failures
		w.causes = append(w.causes, tx.ctx)
	}
}

// newTransaction returns the transaction of writes that took so long to make on a draft.
func newTransaction(draft *keyspace.Draft, now int64, writes transactionWrites, took time.Duration) *transaction {
	t := &transaction{time: now, encoded: writes.record.Buffer(), causes: writes.causes, failures: writes.failures, lease: (minLease + 2*took).Milliseconds()}
	t.reads = make([]keyVersion, 0, len(draft.Versions()))
	for key, version := range draft.Versions() {
		t.reads = append(t.reads, keyVersion{external(key), version})
	}
	for database := range Databases {
		if version, listed := draft.Listed(database); listed {
			t.lists = append(t.lists, listVersion{database, version})
		}
	}
	return t
}

// decodeWrites gives t commands of its own, since the functions may have reused theirs.
func (t *transaction) decodeWrites() (err error) {
	t.records, err = decodeRecords(t.encoded)
	if err != nil {
		return invalid("a field is out of range")
	}
	return nil
}

func (t *transaction) effect() effect        { return logged(writes, kindTransaction, t) }
func (*transaction) codeOutputs(*wire.Codec) {}

func (t *transaction) keys(visit func(keyUse)) {
	for _, read := range t.reads {
		visit(writing(read.key)) // Opening it deletes it if it has expired.
	}
	for _, commands := range t.records {
		visitKeys(commands, visit)
	}
}

func (t *transaction) cost() (total cost) {
	for _, commands := range t.records {
		c := totalCost(commands)
		total = cost{grows: total.grows || c.grows, builds: total.builds + c.builds, usesWhole: total.usesWhole || c.usesWhole}
	}
	return total
}

func (t *transaction) codeInputs(c *wire.Codec) {
	wire.Int(c, &t.time)
	wire.Len(c, &t.reads)
	for i := range t.reads {
		t.reads[i].key.code(c)
		wire.Uint(c, &t.reads[i].version)
	}
	wire.Len(c, &t.lists)
	for i := range t.lists {
		wire.Uint(c, &t.lists[i].database)
		wire.Uint(c, &t.lists[i].version)
		c.Require(isDatabase(t.lists[i].database))
	}
	wire.Len(c, &t.records)
	for i := range t.records {
		codeCommands(c, &t.records[i])
	}
	wire.Uint(c, &t.failures)
	wire.Uint(c, &t.lock)
	wire.Int(c, &t.lease)
	wire.Flags(c, &t.locked, &t.lockAll)
}

func (t *transaction) estimate(e *estimator) {
	e.alone = false
	for _, read := range t.reads {
		e.look(read.key)
	}
	for _, commands := range t.records {
		e.commands(commands)
	}
}

func (t *transaction) run(tx *txn) error {
	defer tx.SetNow(tx.Now())
	// A key that has expired since the draft is a conflict, as someone may have been told so. A lock
	// holds such readers back. Without that, a function that reads many keys might never win.
	if t.locked {
		tx.SetNow(t.time)
	}
	valid, err := t.validate(tx)
	if err != nil {
		return err
	}
	if !valid {
		tx.scratch.locks.request(t)
		return errConflict
	}
	tx.scratch.locks.release(t.lock)
	tx.SetNow(t.time)
	var failures int
	var first error
	for i, commands := range t.records {
		if t.causes != nil {
			tx.SetCause(t.causes[i])
		}
		for _, c := range commands {
			if err := tx.runOne(c); err != nil {
				failures, first = failures+1, cmp.Or(first, err)
			}
		}
		tx.SetNote(nil)
	}
	if len(t.records) > 1 { // A long write would report all the changes as the last function's.
		tx.SetCause(context.Background())
	}
	if err := tx.Halted(); err != nil || failures <= t.failures {
		return err
	}
	// Only damaged data can cause this. The error's kind is dropped, as it would say that nothing was applied.
	return fmt.Errorf("%w: a transaction was applied in part: %s", ErrUnavailable, first.Error())
}

// validate reports whether the keys are as the draft found them.
func (t *transaction) validate(tx *txn) (bool, error) {
	for _, list := range t.lists {
		if tx.Database(list.database).ListVersion != list.version {
			return false, nil
		}
	}
	for _, read := range t.reads {
		e, err := tx.open(read.key)
		if err != nil || e.Version() != read.version {
			return false, err
		}
	}
	return true, nil
}
