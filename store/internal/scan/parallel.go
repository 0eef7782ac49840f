package scan

import (
	"context"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/bitfield/bitfield/internal/chunk"
)

const (
	// turn is the work that a goroutine does before it gives way to others, as bytes of raw chunks.
	turn = 512 << 10
	// visitWork is what going to a chunk takes, apart from its bytes.
	visitWork = 512
	// partsPerWorker lets the workers finish together although the parts of a scan differ.
	partsPerWorker = 64
)

// workerSlots is a semaphore that all scans share. It lets only as many turns run at
// once as there are cores, so that many scans cannot starve the writers.
var workerSlots = make(chan struct{}, min(runtime.NumCPU(), runtime.GOMAXPROCS(0)))

// A pacer divides one goroutine's work into turns.
type pacer struct {
	ctx     context.Context
	hasSlot bool // of workerSlots
	work    int
}

// step counts a chunk for which so many bytes were read. It returns an error once the scan should end.
func (p *pacer) step(bytes int) error {
	p.work += visitWork + bytes
	if p.work < turn {
		return nil
	}
	return p.endTurn()
}

func (p *pacer) endTurn() error {
	p.work = 0
	if p.hasSlot {
		<-workerSlots
		workerSlots <- struct{}{}
	}
	return p.ctx.Err()
}

// parallel splits the chunks that hold some positions into parts, and processes them on one or
// more goroutines. Readers are the leaves and terms that the work goes through.
// Each goroutine calls newWorker once, then work for each part that it
// takes, in ascending order, and done at the end.
func parallel(ctx context.Context, readers []*Expr, positions span, newWorker func(*pacer) (work func(from, to int64) error, done func())) error {
	workers, bounds, err := split(readers, positions)
	if err != nil {
		return err
	}
	var taken atomic.Int64
	run := func(ctx context.Context) error {
		workerSlots <- struct{}{}
		defer func() { <-workerSlots }()
		work, done := newWorker(&pacer{ctx: ctx, hasSlot: true})
		defer done()
		for {
			part := int(taken.Add(1))
			if err := ctx.Err(); err != nil || part >= len(bounds) {
				return err
			}
			if err := work(bounds[part-1], bounds[part]); err != nil {
				return err
			}
		}
	}
	if workers == 1 {
		return run(ctx)
	}
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	runOrStop := func() {
		if err := run(ctx); err != nil {
			stop(err)
		}
	}
	var others sync.WaitGroup
	for range workers - 1 {
		others.Go(runOrStop)
	}
	runOrStop() // Waking another thread takes as long as a small scan.
	others.Wait()
	return context.Cause(ctx)
}

// split returns how many goroutines to use, and the bounds of the parts. It cuts by the value
// with the most work, because the chunks of a wide value may all lie close together.
func split(readers []*Expr, positions span) (workers int, bounds []int64, err error) {
	var heaviest *Expr
	var most, total int64
	for _, x := range readers {
		if x.intersect(positions).empty() {
			continue
		}
		work := Work(x.source.size())
		total += work
		if work > most {
			heaviest, most = x, work
		}
	}
	workers = Workers(total)
	if workers > 1 {
		bounds, err = heaviest.splits(positions, int(min(total/turn, int64(workers*partsPerWorker))))
	}
	from, to := positions.chunks()
	return min(workers, len(bounds)+1), slices.Concat([]int64{from}, bounds, []int64{to}), err
}

// splits returns ascending numbers of chunks that cut some positions into at most n parts, each with
// about as much of the source of a leaf or a term.
func (x *Expr) splits(positions span, n int) ([]int64, error) {
	from, to := x.sourceBits(x.intersect(positions)).chunks()
	bounds, err := x.source.Value.Splits(from, to, n)
	for i, bound := range bounds {
		bounds[i] = int64((uint64(bound)*chunk.Bits/uint64(x.matches.Type.Bits()) + x.by) / chunk.Bits)
	}
	return slices.Compact(bounds), err
}

// Workers returns how many goroutines a scan uses at most, if its values have so much Work.
func Workers(work int64) int { return int(max(min(int64(cap(workerSlots)), work/(2*turn)), 1)) }
