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

// Queue is the group commit: it holds the writes that wait for a Log, and one goroutine at a time
// appends them in batches. That is the queue's own, or the caller of Flush. There is no timer. A
// batch is whatever was submitted while the previous one was synced and applied.
type Queue struct {
	log    Log
	syncs  *SyncCounter
	wake   chan struct{}
	worker sync.WaitGroup

	appending sync.Mutex // is held from taking a batch until it has been applied, and guards slow
	slow      func()     // of the Flush that is appending, if any

	mu      sync.Mutex // guards the rest
	waiting []*Write
	bytes   int
	wanted  bool   // the queue's goroutine is to append the waiting writes; otherwise a Flush will
	again   func() // of a Flush that has left some writes waiting
	closed  bool
}

// NewQueue returns a queue that appends to log until Close. Syncs tells it how long log takes.
func NewQueue(log Log, syncs *SyncCounter) *Queue {
	q := &Queue{log: log, syncs: syncs, wake: make(chan struct{}, 1)}
	q.worker.Go(q.loop)
	return q
}

// Submit queues w without blocking. Unless it returns an error, w gets its Done.
func (q *Queue) Submit(w *Write) error {
	err := q.Add(w)
	q.wakeWorker()
	return err
}

func (q *Queue) wakeWorker() {
	q.mu.Lock()
	q.wanted = len(q.waiting) > 0
	q.mu.Unlock()
	job.Signal(q.wake)
}

// Add is Submit for a caller that will call Flush, so it wakes no goroutine.
func (q *Queue) Add(w *Write) error {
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
		q.mu.Lock()
		wanted, closed := q.wanted, q.closed
		q.mu.Unlock()
		if !wanted && !closed {
			q.awaitWrites()
			continue
		}
		q.gather()
		q.appending.Lock()
		appended := q.appendBatch()
		q.endAppending()
		if closed && !appended {
			return
		}
	}
}

// appendBatch appends the next batch, and reports whether any writes were waiting.
func (q *Queue) appendBatch() bool {
	writes := q.take(q.log.BatchSize())
	if len(writes) == 0 {
		return false
	}
	if err := q.log.Append(writes); err != nil {
		Fail(q.take(maxQueued), err)
	}
	return true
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
func (q *Queue) take(enough int) (writes []*Write) {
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
	q.wanted = q.wanted && len(q.waiting) > 0
	return writes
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
		q.appending.Lock()
		defer q.endAppending()
		q.log.Retry()
	}
}
