package store

import (
	"context"
	"errors"
	"runtime"
	"time"

	"github.com/bitfield/bitfield/internal/eventloop"
)

// maxTxTime is how long a long function of View or Update may take, waiting for its turn included.
const maxTxTime = 4 * time.Second

// A function's work is counted in the units of estimate.work, and not by the clock, so that a
// busy machine does not make short functions pass for long ones.
const (
	commandWork = 4 << 10   // of each call of Tx.Do, besides its estimate
	pollWork    = 64 << 10  // between two calls of Tx.Poll
	sliceWork   = 16 << 20  // takes about 5 ms
	loopWork    = 256 << 10 // that a function may do on an event loop
)

// maxLongTxs is how many long functions of View may be under way, and as many of Update. Each
// one's view of the keys costs writers time.
const maxLongTxs = 8

// errLong ends a function that has used up its first slice of work. It then runs again as a long
// one, apart from all others.
var errLong = errors.New("the function is long")

// longTxs limits the long functions of a store. They take turns on half of the processors, so
// that short requests always find one free.
type longTxs struct {
	views, updates chan struct{} // those under way
	running        chan struct{}
}

func newLongTxs() longTxs {
	return longTxs{make(chan struct{}, maxLongTxs), make(chan struct{}, maxLongTxs), make(chan struct{}, max(runtime.GOMAXPROCS(0)/2, 1))}
}

// acquire takes a place in a semaphore, unless ctx ends first.
func acquire(ctx context.Context, semaphore chan struct{}) error {
	select {
	case semaphore <- struct{}{}:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// A pace counts the work of one run of a function.
type pace struct {
	work int64           // in the present slice
	task *eventloop.Task // on which it runs, if any

	// Only a long function has the rest.
	long      *longTxs
	running   bool   // it has a place in long.running
	sliceDone func() // is called after each slice
}

// allows reports whether a command with so much work may start.
func (p *pace) allows(work int64) bool { return p.long != nil || p.work+work <= sliceWork }

// add counts work, and returns the reason to end the function, if there is one. A long function
// lets the others run after each slice.
func (p *pace) add(ctx context.Context, work int64) error {
	p.work += work
	if p.work > loopWork {
		p.task.Leave()
	}
	switch {
	case p.long == nil && p.work > sliceWork:
		return errLong
	case p.long == nil:
		return nil
	case ctx.Err() != nil:
		return context.Cause(ctx)
	case p.work <= sliceWork && p.running:
		return nil
	}
	p.work = 0
	p.sliceDone()
	p.pause()
	runtime.Gosched() // With a single processor, none is ever free.
	err := acquire(ctx, p.long.running)
	p.running = err == nil
	return err
}

// pause gives up the function's processor.
func (p *pace) pause() {
	if p.running {
		<-p.long.running
		p.running = false
	}
}
