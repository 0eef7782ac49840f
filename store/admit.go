package store

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/bitfield/bitfield/internal/budget"
	"github.com/bitfield/bitfield/store/internal/commit"
	"github.com/bitfield/bitfield/store/internal/datadir"
)

// An admittingLog estimates each write just before the log takes it, and refuses those that
// cost too much or have no room. The earlier batches have been applied by then, so the
// estimates are made from the keys that the writes will find. A write that is in the log is
// never refused for its cost, so a replay does not depend on any limit.
type admittingLog struct {
	commit.Log
	store *Store
}

func (l admittingLog) Append(batch []*commit.Write) error {
	defer l.store.db.Space.EndBatch()
	batch = l.store.admit(batch)
	if len(batch) == 0 {
		return nil
	}
	if l.Exclusive() {
		if db := l.store.db; takesLong(batch) || db.Checkpoints.FarBehind() || !db.Dir.Log.Fits(commit.BatchLen(batch)) {
			l.store.queue.Leave()
		}
		planPrefetches(batch)
		if long := newLongBatch(batch); long != nil {
			return l.appendLong(batch, long)
		}
	}
	return l.Log.Append(batch)
}

// takesLong reports whether the admitted writes together have more to do than one short write may.
func takesLong(batch []*commit.Write) bool {
	var sum estimate
	for _, queued := range batch {
		e := &queued.Step.(*write).tx.estimate
		sum.work, sum.blocks = sum.work+e.work, sum.blocks || e.blocks
	}
	return sum.long()
}

// appendLong appends a batch, and then deletes the keys that reads found expired meanwhile.
func (l admittingLog) appendLong(batch []*commit.Write, long *longBatch) error {
	l.store.longBatch.Store(long)
	err := l.Log.Append(batch)
	l.store.longBatch.Store(nil)
	deletions := long.end()
	if len(deletions) == 0 {
		return err
	}
	// If the log fails now, no write can renew those keys either, and the reaper deletes them later.
	w := l.store.newWrite(withLockRule(passLocks), deletions, func(error) {})
	return cmp.Or(err, l.Append([]*commit.Write{&w.queued}))
}

// admit returns the writes of a batch that may go on. It ends the others, or leaves them to wait
// for a lock.
func (s *Store) admit(batch []*commit.Write) []*commit.Write {
	batch = slices.DeleteFunc(batch, func(queued *commit.Write) bool { return s.scratch.locks.holdBack(queued.Step.(*write)) })
	s.estimateBatch(batch)
	admitted, checkpointed := batch[:0], false
	for _, queued := range batch {
		w := queued.Step.(*write)
		if w.refusal == nil && !queued.ReadOnly {
			w.refusal = s.findRoom(w, &checkpointed)
		}
		if w.refusal == nil {
			admitted = append(admitted, queued)
		} else {
			w.Done(w.refusal)
		}
	}
	return admitted
}

func (s *Store) estimateBatch(batch []*commit.Write) {
	tx := newTxn(s.keys, s.log.Now(), s.scratch)
	tx.SetLoop(s.queue)
	e := newEstimator(&tx, limits{})
	defer e.close()
	for _, queued := range batch {
		e.sizes.wanted = e.sizes.wanted || queued.Step.(*write).cost.usesWhole
	}
	_ = tx.Inspect(func() error {
		for _, queued := range batch {
			w := queued.Step.(*write)
			if queued.ReadOnly { // It is estimated when it runs.
				continue
			}
			e.limits = limits{}
			if w.limited {
				e.limits = s.limits
			}
			w.refusal = tx.Halted() // A halted store must not log a write, which a restart would then apply.
			if w.refusal == nil && (!w.tiny || e.sizes.wanted) {
				w.refusal = w.tx.prepare(e, w.commands)
			}
		}
		return nil
	})
}

// findRoom admits w to the quota and the disk. If it does not fit, a checkpoint may free
// space, or show that unsaved data takes less. That is tried once for each batch.
func (s *Store) findRoom(w *write, checkpointed *bool) error {
	e := &w.tx.estimate
	grows := w.limited && w.cost.grows && !e.repeats
	claim := datadir.Claim{Data: e.disk, Record: int64(len(w.queued.Record)), Grows: grows, Deletes: !grows && !e.lasting}
	err := s.db.Space.Admit(claim)
	if err != nil && !*checkpointed {
		*checkpointed = true
		s.queue.Leave()
		err = s.db.Checkpoints.RunUnlessFailing()
		if err == nil {
			err = s.db.Space.Admit(claim)
		}
	}
	if !w.limited { // The store's own work only waits for that checkpoint.
		return nil
	}
	return err
}

// explainRefusal gives an error of the estimator its kind.
func explainRefusal(err error) error {
	if errors.Is(err, budget.ErrSpent) {
		return fmt.Errorf("%w: %w", ErrOverloaded, err)
	}
	if err != nil {
		return fmt.Errorf("%w: %w", ErrTooLarge, err)
	}
	return nil
}
