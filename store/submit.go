package store

import (
	"context"
	"sync"
)

// Submit is Do without the wait. It returns at once, and the store later calls done exactly
// once with what Do would have returned. The commands belong to the store until then. Done
// may be nil. Close waits for the steps that were submitted before it.
//
// Done runs on a goroutine that applies writes, never within Submit, and possibly beside other
// callbacks. Other writes may be waiting for it to return. So it must be quick, and must not
// wait for the store: it may call Submit, but no other method of the Store, nor Data.Discard.
//
// Steps that are in flight together may apply in any order, like concurrent calls of Do.
// Each takes memory until it ends, so the caller must bound their number.
func (s *Store) Submit(ctx context.Context, done func(error), commands ...Command) {
	if done == nil {
		done = func(error) {}
	}
	if !s.submitted.add() {
		go done(ErrClosed)
		return
	}
	end := func(err error) {
		defer s.submitted.steps.Done()
		done(err)
	}
	if s.canQueueAtOnce(ctx, commands) {
		s.newWrite(ctx, commands, end).limit().submit(s.queue.Submit)
		return
	}
	go func() { end(s.Do(ctx, commands...)) }()
}

// canQueueAtOnce reports whether Do would go straight to the log with commands.
func (s *Store) canQueueAtOnce(ctx context.Context, commands []Command) bool {
	return ctx.Err() == nil && Writes(commands...) && len(s.prechecks(ctx, commands)) == 0 && s.log.Writable() == nil
}

// submittedSteps counts the calls of Submit that have not ended.
type submittedSteps struct {
	mu     sync.Mutex // guards closed, and orders steps.Add before steps.Wait
	closed bool
	steps  sync.WaitGroup
}

// add counts a step, and returns false if it comes after close.
func (s *submittedSteps) add() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.closed {
		s.steps.Add(1)
	}
	return !s.closed
}

// close refuses further steps, and waits for the others.
func (s *submittedSteps) close() {
	s.mu.Lock()
	s.closed = true
	s.mu.Unlock()
	s.steps.Wait()
}
