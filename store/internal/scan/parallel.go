package scan

import (
	"context"
	"runtime"
	"sync/atomic"

	"golang.org/x/sync/errgroup"
)

// block is the number of chunks that a worker takes at a time, about half a MiB.
const block = 64

// workerSlots is a semaphore that all scans share. It lets only as many blocks run at
// once as there are cores, so that many scans cannot starve the writers.
var workerSlots = make(chan struct{}, min(runtime.NumCPU(), runtime.GOMAXPROCS(0)))

// parallel splits the chunks [from, to) into blocks, and processes them on one or more
// goroutines. Each goroutine calls newWorker once, then work for each block that it
// takes, and done at the end.
func parallel(ctx context.Context, from, to int, newWorker func() (work func(from, to int) error, done func())) error {
	var taken atomic.Int64
	run := func(ctx context.Context) error {
		work, done := newWorker()
		defer done()
		for {
			start := from + int(taken.Add(block)) - block
			if err := ctx.Err(); err != nil || start >= to {
				return err
			}
			workerSlots <- struct{}{}
			err := work(start, min(start+block, to))
			<-workerSlots
			if err != nil {
				return err
			}
		}
	}
	workers := Workers(to - from)
	if workers == 1 {
		return run(ctx)
	}
	group, ctx := errgroup.WithContext(ctx)
	for range workers {
		group.Go(func() error { return run(ctx) })
	}
	return group.Wait()
}

// Workers returns how many goroutines a scan uses at most, if it spans so many chunks.
func Workers(chunks int) int { return max(min(cap(workerSlots), chunks/(2*block)), 1) }
