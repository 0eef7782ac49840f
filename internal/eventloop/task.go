package eventloop

import (
	"context"
	"iter"
	"sync/atomic"
)

// A Task is a function that a Loop runs as a coroutine. A nil Task stands for an ordinary goroutine,
// which is never on a loop.
//
// Only that function may call the task's methods, apart from Finish. While the task has left the loop,
// a goroutine that works for it may also call OnLoop and Leave, which then does nothing.
type Task struct {
	loop   *Loop
	resume func() (pause, bool)
	yield  func(pause) bool

	left  bool // it has called Leave and not yet Rejoin, or is in Await
	waits uint // how often it has called wait

	// These serve Await.
	flusher  Flusher
	finished atomic.Bool
	outcome  error

	// The loop's lock guards the rest.
	state state
	next  *Task // in the queue of ready tasks
}

// A pause is the reason why a task has given way.
type pause uint8

const (
	returned pause = iota
	waiting
	leaving
)

type state uint8

const (
	running state = iota // or ready to run
	woken                // running, and its next wait ends at once
	asleep
)

// Go starts f as a task.
func (l *Loop) Go(f func(*Task)) {
	t := &Task{loop: l}
	t.start(func() { f(t) })
}

func (t *Task) start(f func()) {
	l := t.loop
	l.tasks.Add(1)
	t.resume, _ = iter.Pull(func(yield func(pause) bool) {
		t.yield = yield
		f()
	})
	l.mu.Lock()
	defer l.mu.Unlock()
	t.schedule()
}

// OnLoop reports whether t shares its goroutine with other tasks, and so must not block.
func (t *Task) OnLoop() bool { return t != nil && !t.left }

// Leave moves t to a goroutine of its own, where it may block and take long.
func (t *Task) Leave() {
	if t.OnLoop() {
		t.left = true
		t.yield(leaving)
	}
}

// Rejoin puts t back on the loop. It must not block from now on, although it keeps its own goroutine
// until its next wait.
func (t *Task) Rejoin() {
	if t != nil {
		t.left = false
	}
}

// Await calls start, and then waits for one call of Finish, whose error it returns. The task must be
// on the loop. Meanwhile it counts as having left, so start may pass its context to another goroutine.
//
// Unless f is nil, the loop calls it once the other tasks of this round have had their turns. All the
// tasks of a loop must use the same Flusher.
func (t *Task) Await(f Flusher, start func()) error {
	t.left, t.flusher = true, f
	start()
	t.wait()
	for !t.finished.Swap(false) {
		t.wait()
	}
	t.left = false
	return t.outcome
}

// Finish ends an Await. Any goroutine may call it, and it does not block.
func (t *Task) Finish(err error) {
	t.outcome = err
	t.finished.Store(true)
	t.loop.mu.Lock()
	defer t.loop.mu.Unlock()
	t.wake()
}

// wait gives way until t is woken. That may be for another reason than the caller's.
func (t *Task) wait() {
	t.waits++
	t.yield(waiting)
}

// The remaining methods need the loop's lock.

func (t *Task) wake() {
	if t.state == asleep {
		t.schedule()
	} else {
		t.state = woken
	}
}

func (t *Task) schedule() {
	t.state = running
	t.loop.ready.push(t)
	t.loop.interrupt()
}

// paused follows each stretch of t, on whichever goroutine has run it.
func (t *Task) paused(why pause) {
	l := t.loop
	if t.flusher != nil {
		l.askForFlush(t.flusher)
		t.flusher = nil
	}
	switch {
	case why == returned:
		l.tasks.Done()
	case why == leaving:
		l.away++
		go t.runAway()
	case t.state == woken:
		t.schedule()
	default:
		t.state = asleep
	}
}

// runAway runs t until it waits on the loop again. It takes the lock itself.
func (t *Task) runAway() {
	why, _ := t.resume()
	t.loop.mu.Lock()
	defer t.loop.mu.Unlock()
	t.loop.away--
	t.paused(why)
}

// A taskQueue is a first-in, first-out list of tasks.
type taskQueue struct {
	first, last *Task
	len         int
}

func (q *taskQueue) push(t *Task) {
	if q.len == 0 {
		q.first = t
	} else {
		q.last.next = t
	}
	q.last = t
	q.len++
}

func (q *taskQueue) pop() *Task {
	t := q.first
	q.first, t.next = t.next, nil
	q.len--
	if q.len == 0 {
		q.last = nil
	}
	return t
}

type contextKey struct{}

// WithTask returns a context that tells the store which task calls it. While t is on the loop, no
// other goroutine may use that context.
func WithTask(ctx context.Context, t *Task) context.Context {
	return context.WithValue(ctx, contextKey{}, t)
}

// TaskOf returns the task of ctx, or nil.
func TaskOf(ctx context.Context) *Task {
	t, _ := ctx.Value(contextKey{}).(*Task)
	return t
}
