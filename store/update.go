package store

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/bitfield/bitfield/internal/budget"
	"github.com/bitfield/bitfield/internal/eventloop"
)

// View calls fn with a Tx that only reads, and returns fn's error. It is for reads that depend
// on each other's results. A command that writes ends the Tx with ErrReadOnly.
//
// Fn may be called more than once, so it should have no other effect. It holds up no write. A call
// that takes 4 seconds is ended with ErrTimeLimit.
func (s *Store) View(ctx context.Context, fn func(*Tx) error) error {
	u := newUpdate(ctx, fn)
	u.readOnly, u.current, u.local = true, true, !s.log.Exclusive() && (s.localReads || isLocal(ctx))
	if !s.log.Exclusive() && !u.local {
		if err := s.Do(ctx); err != nil {
			return err
		}
	}
	return s.runAlone(u, nil)
}

// Update is View with a Tx that may write. If fn returns nil, its writes apply as one atomic step,
// and are on disk when Update returns. After an error from fn or its Tx, none applies. The same
// holds if one of the guards fails, which are checked in that step.
//
// If someone changes a key that fn has used before the step applies, fn is called again, and
// other writes to those keys wait for it. Fn may be called on another goroutine, and must not use
// the Store.
func (s *Store) Update(ctx context.Context, fn func(*Tx) error, guards ...Command) error {
	if Writes(guards...) {
		return invalid("a guard may not write")
	}
	return s.update(newUpdate(ctx, fn), guards)
}

// ViewOrUpdate is Update for a function that will probably not write. If so, it is as quick as View.
func (s *Store) ViewOrUpdate(ctx context.Context, fn func(*Tx) error) error {
	if !s.log.Exclusive() { // Even a node with local reads must not decide against a write on old data.
		if err := s.Do(ctx); err != nil {
			return err
		}
	}
	u := newUpdate(ctx, fn)
	u.readOnly = true
	(&updateGroup{store: s, current: true}).run([]*update{u})
	if !u.long && !errors.Is(u.err, ErrReadOnly) {
		return u.err
	}
	u.readOnly, u.current = false, true
	return s.update(u, nil)
}

func (s *Store) update(u *update, guards []Command) error {
	task := eventloop.TaskOf(u.ctx)
	if len(guards) == 0 && !u.long {
		s.runInGroup(u, task)
		if !u.alone {
			return u.err
		}
	}
	task.Leave()
	return s.runAlone(u, guards)
}

// runInGroup has the goroutine of runUpdates run u, and waits for that.
func (s *Store) runInGroup(u *update, task *eventloop.Task) {
	start := func() {
		if s.updates.add(u) {
			go s.runUpdates()
		}
	}
	if task.OnLoop() {
		u.done = func() { task.Finish(nil) }
		_ = task.Await(nil, start)
		return
	}
	done := make(chan struct{})
	u.done = func() { close(done) }
	start()
	<-done
}

// An update is one call of View, Update or ViewOrUpdate.
type update struct {
	ctx      context.Context
	fn       func(*Tx) error
	readOnly bool
	current  bool // see updateGroup
	local    bool // it reads a node's own copy, and must not wait for the log
	account  *budget.Account
	mark     budget.Mark // of account before the call

	done  func() // is called when its group has finished with it; nil if it has none
	alone bool   // its group has left it to be run by its caller
	long  bool   // see errLong
	err   error
}

func newUpdate(ctx context.Context, fn func(*Tx) error) *update {
	account := budget.AccountOf(ctx)
	return &update{ctx: ctx, fn: fn, account: account, mark: account.Mark()}
}

// runAlone runs u as a group of its own.
func (s *Store) runAlone(u *update, guards []Command) error {
	g := updateGroup{store: s, guards: guards, current: u.current}
	for {
		u.alone = false
		g.run([]*update{u})
		if !u.alone {
			return u.err
		}
	}
}

// runUpdates runs the waiting updates in groups, until there are none. Like a commit batch, a
// group is whatever has arrived during the previous one.
func (s *Store) runUpdates() {
	var waiting []*update
	for {
		waiting = s.updates.take(waiting)
		if len(waiting) == 0 {
			return
		}
		g := updateGroup{store: s, shared: true}
		n := g.run(waiting)
		for _, u := range waiting[:n] {
			u.done()
		}
		waiting = waiting[n:]
	}
}

// updateQueue holds the updates that wait for a group.
type updateQueue struct {
	mu      sync.Mutex // guards the rest
	waiting []*update
	served  bool // some goroutine is in runUpdates
}

// add queues u, and reports whether the caller must start runUpdates.
func (q *updateQueue) add(u *update) (start bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.waiting = append(q.waiting, u)
	start, q.served = !q.served, true
	return start
}

// take returns the updates that the caller has left over, followed by those that wait. If there
// are none, the caller must stop.
func (q *updateQueue) take(left []*update) []*update {
	q.mu.Lock()
	defer q.mu.Unlock()
	all := slices.Concat(left, q.waiting)
	clear(q.waiting)
	q.waiting, q.served = q.waiting[:0], len(all) > 0
	return all
}
