package scan

import (
	"context"
	"runtime"
	"sync/atomic"

	"golang.org/x/sync/errgroup"
)

// block is the chunks that a worker takes at a time: half a MiB.
const block = 64

// turns lets as many blocks run at once as there are cores, across all scans.
// More scans then wait their turn rather than crowd out writers.
var turns = make(chan struct{}, min(runtime.NumCPU(), runtime.GOMAXPROCS(0)))

// parallel covers the chunks [from, to) with blocks. Each of its goroutines gets
// from newWorker a function to call for each block, and one to call at the end.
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
			turns <- struct{}{}
			err := work(start, min(start+block, to))
			<-turns
			if err != nil {
				return err
			}
		}
	}
	workers := min(cap(turns), (to-from)/(2*block))
	if workers <= 1 {
		return run(ctx)
	}
	group, ctx := errgroup.WithContext(ctx)
	for range workers {
		group.Go(func() error { return run(ctx) })
	}
	return group.Wait()
}
