package store

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/bitfield/bitfield/internal/eventloop"
	"github.com/bitfield/bitfield/store/internal/commit"
	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/value"
	"github.com/bitfield/bitfield/store/internal/wire"
)

const (
	maxRecord       = 64 << 20
	maxPooledRecord = 64 << 10
)

// A write is one step on its way through the log. It implements commit.Step. On a node of
// a cluster, a step that only reads is a write with an empty record.
type write struct {
	store    *Store
	ctx      context.Context
	commands []Command
	record   wire.Codec
	queued   commit.Write
	tx       txn

	cost    cost
	tiny    bool            // estimateTiny has given it its estimate
	limited bool            // it may be refused for its cost, or for want of room
	waited  bool            // it has waited for a lock on its keys
	stale   bool            // see errReadAgain
	refusal error           // why it was
	ahead   []*commit.Write // those of its batch whose keys it prefetches: see planPrefetches

	done    func(error) // the callback of Submit; nil if the caller waits on applied
	applied chan error
	task    *eventloop.Task // of a caller that waits on an event loop
}

var writePool = sync.Pool{New: func() any { return &write{applied: make(chan error, 1)} }}

// write submits commands to the log, and waits until they are applied. It is for the store's
// own work, which no limit or quota may stop.
func (s *Store) write(ctx context.Context, commands []Command) error {
	return s.newWrite(ctx, commands, nil).submitAndWait()
}

// writeWithinLimits is write for a caller's commands.
func (s *Store) writeWithinLimits(ctx context.Context, commands []Command) error {
	return s.newWrite(ctx, commands, nil).limit().submitAndWait()
}

// limit makes w subject to the limits, the quota and the budget of its request.
func (w *write) limit() *write {
	w.limited = true
	w.tx.charge(w.ctx)
	w.tiny = !w.queued.ReadOnly && estimateTiny(w.store.keys, w.commands, &w.tx.estimate) && w.store.limits.check(&w.tx.estimate) == nil
	return w
}

func (w *write) submitAndWait() error {
	task := eventloop.TaskOf(w.ctx)
	if !w.store.log.Exclusive() { // A round trip to the other nodes is no work for an event loop.
		task.Leave()
	}
	if task.OnLoop() {
		w.task = task
		return w.finish(task.Await(w.store.queue, func() { w.submit(w.store.queue.Add) }))
	}
	w.submit(w.store.queue.Submit)
	return w.finish(<-w.applied)
}

func (s *Store) newWrite(ctx context.Context, commands []Command, done func(error)) *write {
	w := writePool.Get().(*write)
	w.store, w.ctx, w.commands, w.done = s, ctx, commands, done
	w.tx, w.cost = newTxn(s.keys, 0, s.scratch), totalCost(commands)
	onlyReads := !Writes(commands...)
	if onlyReads {
		commands = nil
	}
	w.record = wire.Encoder(w.record.Buffer()[:0])
	encodeCommands(&w.record, commands)
	w.queued = commit.Write{Step: w, Record: w.record.Buffer(), Builds: w.cost.builds, ReadOnly: onlyReads}
	return w
}

// submit hands w to the log's queue. It never blocks, and w gets its Done in every case.
func (w *write) submit(enqueue func(*commit.Write) error) {
	err := w.store.checkRecord(w.queued.Record)
	if err == nil {
		err = enqueue(&w.queued)
	}
	switch {
	case err == nil:
	case errors.Is(err, commit.ErrMustStage):
		go func() { w.Done(w.store.writeStaged(w.ctx, w.commands, w.queued.Record)) }()
	default:
		go w.Done(err)
	}
}

func (s *Store) checkRecord(record []byte) error {
	if len(record) > maxRecord {
		return fmt.Errorf("%w: one write may carry %d MiB", ErrTooLarge, maxRecord>>20)
	}
	err := s.log.Check(record)
	if errors.Is(err, commit.ErrMalformed) {
		return invalid("a field is out of range")
	}
	return err
}

// Apply runs the caller's own commands, not a decoded copy, so that they get their outputs.
func (w *write) Apply(keys *keyspace.Keyspace, now int64) keyspace.Outcome {
	w.tx.Tx = keys.Begin(now)
	if w.queued.ReadOnly {
		outcome := w.tx.read(w.commands, w.store.limits)
		w.stale = len(w.tx.Expired()) > 0 && w.store.scratch.locks.count.Load() > 0 && w.ctx.Value(readAgainKey{}) == nil
		return outcome
	}
	if len(w.ahead) > 0 {
		_ = w.tx.Inspect(func() error {
			w.store.scratch.prefetch.loadWrites(&w.tx, w.ahead)
			return nil
		})
	}
	if w.limited { // The store's own work may have the context of the read that led to it.
		w.tx.SetCause(w.ctx)
	}
	outcome := w.tx.write(w.commands)
	if errors.Is(outcome.Err, value.ErrCannotSpill) {
		// Only the text is kept: a full disk would tell the caller that nothing was applied.
		outcome.Err = fmt.Errorf("%w: %s", ErrUnavailable, outcome.Err.Error())
	}
	return outcome
}

// Done passes the outcome on. The long part of any read is left to another goroutine,
// because the later writes of the batch are waiting for this one.
func (w *write) Done(err error) {
	done, task := w.done, w.task
	switch {
	case task != nil:
		task.Finish(err)
	case done == nil:
		w.applied <- err
	case len(w.tx.deferred) > 0:
		go func() { done(w.finish(err)) }()
	default:
		done(w.finish(err))
	}
}

// finish completes the step, and gives w back to the pool.
func (w *write) finish(err error) error {
	if w.stale && err == nil {
		err = errReadAgain
	}
	err = w.tx.finish(w.ctx, err)
	if w.queued.ReadOnly && len(w.tx.Expired()) > 0 {
		// Watchers must learn of an expiry no later than readers. If this fails, the
		// reaper deletes the keys later.
		_ = w.store.reap(w.ctx, w.tx.Expired())
	}
	if cap(w.record.Buffer()) <= maxPooledRecord {
		*w = write{record: w.record, applied: w.applied}
		writePool.Put(w)
	}
	return err
}
