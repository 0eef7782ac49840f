package store

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/bitfield/bitfield/internal/budget"
	"github.com/bitfield/bitfield/internal/eventloop"
	"github.com/bitfield/bitfield/store/internal/keyspace"
)

// A group takes no more members once it has passed one of these.
const (
	maxGroupRecord = 256 << 10
	maxGroupWork   = sliceWork
	maxGroupBuilt  = maxBuilt / MaxBuilds
)

// maxKeyedConflicts is the number of conflicts after which a group locks every key. Its functions
// may use other keys each time.
const maxKeyedConflicts = 8

// A group gives up once it has had so many conflicts, and has been trying for so long. Its lock
// should make that impossible, but other writes must not wait for ever if it does not.
const (
	maxConflicts    = 16
	maxConflictTime = 10 * time.Second
)

var errKeysKeepChanging = fmt.Errorf("%w: the keys kept changing, so nothing was applied", ErrOverloaded)

// An updateGroup runs updates one after another on one draft, so each sees the writes of those
// before it. It then logs all their writes as one transaction, and so they share a sync.
type updateGroup struct {
	store  *Store
	shared bool      // later updates wait for it, so it must not wait long itself
	guards []Command // only a group of one has any

	current   bool   // this copy of the keys has every write that was acknowledged before the calls
	reaped    bool   // it has had expired keys deleted
	lock      uint64 // names its transaction
	conflicts int    // while there are any, it has a lock
	lockedAt  time.Time
}

// run runs the first n of the updates. It gives each of those its outcome, or leaves it to run alone.
func (g *updateGroup) run(updates []*update) (n int) {
	for again := true; again; {
		var t *transaction
		var expired []keyspace.Key
		updates, t, expired = g.draft(updates)
		var err error
		if t != nil {
			again, err = g.commit(t)
		} else {
			again, err = g.confirmReads(updates, expired)
		}
		if err != nil {
			failAll(updates, err)
		}
	}
	g.unlock()
	return len(updates)
}

// failAll ends a group whose step has failed. If that was refused for its cost, each member may
// still fit on its own. If it has met a slow lock, only some members may have to wait for that.
func failAll(updates []*update, err error) {
	split := errors.Is(err, errSlowLock) || len(updates) > 1 && (errors.Is(err, ErrTooLarge) || errors.Is(err, ErrDiskFull))
	for _, u := range updates {
		u.err, u.alone = err, u.alone || split
	}
}

// draft calls the functions of the first updates, and returns those. The transaction has their
// writes, and is nil if there are none.
func (g *updateGroup) draft(updates []*update) (ran []*update, t *transaction, expired []keyspace.Key) {
	s, first, start := g.store, updates[0], time.Now()
	ctx := first.ctx
	if first.long && len(updates) == 1 {
		eventloop.TaskOf(ctx).Leave()
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, maxTxTime, ErrTimeLimit)
		defer cancel()
		underWay := s.longTxs.updates
		if first.readOnly {
			underWay = s.longTxs.views
		}
		first.err = acquire(ctx, underWay)
		if first.err != nil {
			return updates, nil, nil
		}
		defer func() { <-underWay }()
	}
	now := s.log.Now()
	draft := s.keys.NewDraft(now, !first.readOnly)
	defer draft.Close()

	var writes transactionWrites
	var work, built int64
	for i, u := range updates {
		ran = updates[:i+1]
		if u.alone { // An earlier attempt has found it long.
			continue
		}
		tx := &Tx{store: s, ctx: u.ctx, account: u.account, draft: draft, writable: !u.readOnly, built: built, memory: draft.Memory()}
		tx.pace.task = eventloop.TaskOf(u.ctx)
		if u.long {
			tx.ctx, tx.pace = ctx, pace{long: &s.longTxs, sliceDone: draft.CountImages}
		}
		u.call(tx)
		if u.err != nil && tx.writes > 0 { // The draft has writes that will not apply.
			break
		}
		writes.add(tx)
		work, built = work+tx.pace.work, tx.built
		if writes.record.Len() > maxGroupRecord || work > maxGroupWork || built > maxGroupBuilt {
			break
		}
	}
	if writes.record.Len() == 0 {
		return ran, nil, draft.Expired()
	}
	return ran, newTransaction(draft, now, writes, time.Since(start)), nil
}

// call runs u's function once.
func (u *update) call(tx *Tx) {
	defer tx.pace.pause()
	u.account.Restore(u.mark)
	u.err = u.ctx.Err()
	if u.err == nil {
		u.err = tx.call(u.fn)
	}
	if errors.Is(u.err, errLong) {
		u.long, u.alone = true, true
	}
}

// stopped reports whether u's function was ended for a reason that newer data would hardly change.
func (u *update) stopped() bool {
	return u.alone || errors.Is(u.err, ErrTimeLimit) || errors.Is(u.err, ErrReadOnly) || budget.Refused(u.err)
}

// commit logs t, and reports whether the functions must run again because it met a conflict.
func (g *updateGroup) commit(t *transaction) (again bool, err error) {
	if g.lock == 0 {
		g.lock = rand.Uint64() | 1
	}
	t.lock, t.locked, t.lockAll = g.lock, g.conflicts > 0, g.conflicts >= maxKeyedConflicts
	err = t.decodeWrites()
	if err == nil {
		err = g.store.Do(g.context(), append(g.guards[:len(g.guards):len(g.guards)], t)...)
	}
	switch {
	case errors.Is(err, errConflict):
		err = g.awaitLock()
		return err == nil, err
	case err == nil || errors.Is(err, ErrNoQuorum) || errors.Is(err, ErrOutcomeUnknown):
		g.conflicts = 0 // Any lock is released, or is left to lapse.
	}
	return false, err
}

// awaitLock follows a conflict. It returns the reason not to try again, if there is one.
func (g *updateGroup) awaitLock() error {
	if g.conflicts == 0 {
		g.lockedAt = time.Now()
	}
	g.conflicts, g.current = g.conflicts+1, true
	if g.conflicts >= maxConflicts && time.Since(g.lockedAt) > maxConflictTime {
		return errKeysKeepChanging
	}
	return g.store.scratch.locks.await(g.lock, g.shared)
}

// confirmReads does for functions that wrote nothing what Do does for a read. It reports whether
// they must run again.
func (g *updateGroup) confirmReads(updates []*update, expired []keyspace.Key) (again bool, err error) {
	s := g.store
	switch {
	case len(updates) == 1 && updates[0].stopped():
		return false, nil
	case !g.current && !s.log.Exclusive():
		g.current = true
		err := s.Do(context.Background())
		return err == nil, err
	case len(expired) > 0 && !g.reaped && !updates[0].local && !s.longBatch.Load().deferExpiry(expired):
		g.reaped = true
		eventloop.TaskOf(updates[0].ctx).Leave()
		if err := s.reap(g.context(), expired); err == nil || errors.Is(err, errSlowLock) {
			return err == nil, err
		}
	}
	if len(g.guards) > 0 {
		err = s.Do(context.Background(), g.guards...)
	}
	return false, err
}

// unlock releases the group's lock, if it still has one. If that fails, the lock lapses.
func (g *updateGroup) unlock() {
	if g.conflicts > 0 {
		g.conflicts = 0
		_ = g.store.write(withLockRule(passLocks), []Command{&transaction{lock: g.lock}})
	}
}

// context returns the context of the group's step. It counts no memory, because each member has
// reserved that of its own writes.
func (g *updateGroup) context() context.Context {
	switch {
	case g.conflicts > 0:
		return withLockRule(passLocks)
	case g.shared:
		return withLockRule(refuseSlowLocks)
	}
	return context.Background()
}
