package commit

import (
	"runtime"
	"sync"
	"time"

	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/job"
)

const (
	maxQueued = 128 << 20 // bytes of records that may wait for the log

	// Checkpoints fall only between batches, and a built value may dirty much memory. So
	// a batch takes no more writes once they may build this many.
	maxBatchBuilds = 8

	maxGathering = 8 // turns that a batch gives other goroutines to join it

	retryInterval = time.Second // see Log.Retry
)

// Queue is the group commit: it holds the writes that wait for a Log, and one goroutine
// appends them in batches. There is no timer. A batch is whatever was submitted while the
// previous one was synced and applied.
type Queue struct {
	log    Log
	wake   chan struct{}
	worker sync.WaitGroup

	mu      sync.Mutex // guards the rest
	waiting []*Write
	bytes   int
	closed  bool
}

// NewQueue returns a queue that appends to log until Close.
func NewQueue(log Log) *Queue {
	q := &Queue{log: log, wake: make(chan struct{}, 1)}
	q.worker.Go(q.loop)
	return q
}

// Submit queues w without blocking. Unless it returns an error, w gets its Done.
func (q *Queue) Submit(w *Write) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	switch {
	case q.closed:
		return disk.ErrClosed
	case q.bytes+len(w.Record) > maxQueued:
		return ErrOverloaded
	}
	q.waiting = append(q.waiting, w)
	q.bytes += len(w.Record)
	if len(q.waiting) == 1 {
		job.Signal(q.wake)
	}
	return nil
}

// Close refuses new writes, and waits until the log has taken the others.
func (q *Queue) Close() {
	q.mu.Lock()
	q.closed = true
	q.mu.Unlock()
	job.Signal(q.wake)
	q.worker.Wait()
}

func (q *Queue) loop() {
	for {
		q.gather()
		writes, closed := q.take(q.log.BatchSize())
		switch {
		case len(writes) > 0:
			if err := q.log.Append(writes); err != nil {
				waiting, _ := q.take(maxQueued)
				Fail(waiting, err)
			}
		case closed:
			return
		default:
			q.awaitWrites()
		}
	}
}

// gather yields to the goroutines that can run, for as long as that brings more writes.
// It never sleeps, so a lone write is not delayed.
func (q *Queue) gather() {
	for seen, turns := -1, 0; turns < maxGathering; turns++ {
		q.mu.Lock()
		n := len(q.waiting)
		q.mu.Unlock()
		if n == seen || n == 0 {
			return
		}
		seen = n
		runtime.Gosched()
	}
}

// take returns the next batch's writes, which may be none. It takes no more once their
// records have enough bytes.
func (q *Queue) take(enough int) (writes []*Write, closed bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	var n, size, builds int
	for ; n < len(q.waiting) && size < enough && builds < maxBatchBuilds; n++ {
		size += len(q.waiting[n].Record)
		builds += q.waiting[n].Builds
	}
	if n > 0 {
		writes = q.waiting[:n]
		q.waiting = append(make([]*Write, 0, len(q.waiting)), q.waiting[n:]...)
		q.bytes -= size
	}
	return writes, q.closed
}

// awaitWrites sleeps until a write arrives, or until it has retried a failing log.
func (q *Queue) awaitWrites() {
	if q.log.Err() == nil {
		<-q.wake
		return
	}
	select {
	case <-q.wake:
	case <-time.After(retryInterval):
		q.log.Retry()
	}
}
