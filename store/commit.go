package store

import (
	"context"
	"fmt"
	"runtime"
	"sync"
	"time"

	"github.com/bitfield/bitfield/store/internal/wire"
)

const (
	maxRecord = 64 << 20  // of one write
	maxQueued = 128 << 20 // of all that wait for the log
	maxBatch  = 1 << 20   // a batch closes once it has this much

	maxGathering = 8 // turns that a batch gives other goroutines to join it

	// logRetry is how often a failed log is tried while no write arrives.
	logRetry = time.Second
)

// A write is one call of Do on its way through the log.
type write struct {
	commands []Command
	record   wire.Codec
	builds   int
	tx       txn
	done     chan error
}

var writePool = sync.Pool{New: func() any { return &write{done: make(chan error, 1)} }}

// A batch is the writes that share one sync.
type batch struct {
	writes []*write
	index  uint64
	now    int64
}

// A queue holds the writes that wait for the log.
type queue struct {
	wake    chan struct{}
	workers sync.WaitGroup
	failure failure // of the latest append

	mu      sync.Mutex // guards the rest
	waiting []*write
	bytes   int
	closed  bool
}

// write logs commands, and returns once they are applied.
func (s *Store) write(ctx context.Context, commands []Command) error {
	w := writePool.Get().(*write)
	w.commands, w.record = commands, wire.Encoder(w.record.Buffer()[:0])
	logged := &w.commands
	if s.node != nil && !Writes(commands...) {
		logged = new([]Command) // a read needs only a place in the log
	}
	codeCommands(&w.record, logged)
	w.builds = countBuilds(*logged...)
	var err error
	switch record := w.record.Buffer(); {
	case len(record) > maxRecord:
		err = fmt.Errorf("%w: one write may carry %d MiB", ErrTooLarge, maxRecord>>20)
	case s.node != nil && !decodes(record): // it would stop every node
		err = invalid("a field is out of range")
	case s.node != nil && len(record) > maxDirect:
		err = s.node.writeStaged(ctx, commands, record)
	default:
		if err = s.queue.push(w); err == nil {
			err = w.tx.finish(ctx, <-w.done)
		}
		if len(*logged) == 0 && len(w.tx.expired) > 0 {
			// Watchers learn of an expiry no later than readers. The reaper makes up for a failure.
			_ = s.write(ctx, []Command{&reap{w.tx.expired}})
		}
	}
	if w.commands, w.tx = nil, (txn{}); cap(w.record.Buffer()) <= 64<<10 {
		writePool.Put(w)
	}
	return err
}

func decodes(record []byte) bool {
	_, err := decodeRecord(record)
	return err == nil
}

func (q *queue) push(w *write) error {
	size := len(w.record.Buffer())
	q.mu.Lock()
	defer q.mu.Unlock()
	switch {
	case q.closed:
		return ErrClosed
	case q.bytes+size > maxQueued:
		return ErrOverloaded
	}
	q.waiting, q.bytes = append(q.waiting, w), q.bytes+size
	if len(q.waiting) == 1 {
		signal(q.wake)
	}
	return nil
}

// gather lets the goroutines that can run do so, for as long as that brings more
// writes. It never sleeps, so a lone write is not delayed.
func (q *queue) gather() {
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

// take returns the next batch's writes, which may be none. A batch closes once it
// has enough bytes. Checkpoints fall between batches, so it also closes after a few
// commands that may each dirty much memory.
func (q *queue) take(enough int) (writes []*write, closed bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	var n, size, builds int
	for ; n < len(q.waiting) && size < enough && builds < MaxBuilds; n++ {
		size += len(q.waiting[n].record.Buffer())
		builds += q.waiting[n].builds
	}
	if n > 0 {
		writes = q.waiting[:n]
		q.waiting, q.bytes = append(make([]*write, 0, len(q.waiting)), q.waiting[n:]...), q.bytes-size
	}
	return writes, q.closed
}

// close refuses new writes, and waits for the others.
func (q *queue) close() {
	q.mu.Lock()
	q.closed = true
	q.mu.Unlock()
	signal(q.wake)
	q.workers.Wait()
}

// signal leaves a wake-up in a channel with room for one.
func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// logWrites is the group commit. It has no timer: a batch is whatever queued
// during the last one's sync and apply.
func (s *Store) logWrites() {
	var buf []byte
	for {
		s.queue.gather()
		writes, closed := s.queue.take(maxBatch)
		if len(writes) == 0 {
			if closed {
				return
			}
			s.awaitWrites()
			continue
		}
		err := s.awaitRoom()
		b, start := batch{writes: writes, now: s.now()}, time.Now()
		if err == nil {
			buf = encodeBatch(buf[:0], b.now, writes)
			b.index, err = s.dir.log.Append(buf)
			err = diskError(err)
			s.report(&s.queue.failure, "writing the log", err)
		}
		if err != nil {
			for _, w := range writes {
				w.done <- err
			}
			continue
		}
		s.countSync(len(writes), start)
		s.checkpoints.logged.Add(int64(len(buf)))
		if cap(buf) > 4*maxBatch {
			buf = nil
		}
		s.apply(b)
	}
}

func (s *Store) countSync(writes int, start time.Time) {
	if observe := s.observer.Load(); observe != nil {
		(*observe)(writes, time.Since(start))
	}
	s.syncs.Add(1)
	s.writes.Add(uint64(writes))
}

// awaitWrites sleeps until a write arrives. While the log is failing it also
// tries it now and then, so that Ready recovers without any traffic.
func (s *Store) awaitWrites() {
	if s.queue.failure.get() == nil {
		<-s.queue.wake
		return
	}
	select {
	case <-s.queue.wake:
	case <-time.After(logRetry):
		s.report(&s.queue.failure, "writing the log", diskError(s.dir.log.Prepare()))
	}
}

func (s *Store) apply(b batch) {
	s.applying.Lock()
	defer s.applying.Unlock()
	for _, w := range b.writes {
		w.tx = txn{Store: s, now: b.now}
		err := w.tx.apply(b.index, w.commands)
		if w.tx.damage != nil {
			s.opts.Logger.Error("a write was refused", "error", w.tx.damage)
			signal(s.checkpoints.wake) // a replay would stop at this record
		}
		w.done <- err
	}
	if s.wantsCheckpoint() {
		signal(s.checkpoints.wake)
	}
}

// apply runs one record of the batch with the given index.
func (tx *txn) apply(index uint64, commands []Command) error {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	tx.state.index = index
	err := tx.run(commands)
	tx.stopped = tx.halted != nil
	return err
}

// replay applies a batch that was logged but not checkpointed.
func (s *Store) replay(index uint64, encoded []byte) error {
	now, records, err := s.dir.decodeBatch(index, encoded)
	if err != nil {
		return err
	}
	s.checkpoints.logged.Add(int64(len(encoded)))
	for _, commands := range records {
		// A command that fails now failed before, and its caller was told.
		// Damage is the exception: the data may have been whole at the time.
		tx := txn{Store: s, now: now}
		_ = tx.apply(index, commands)
		if tx.damage != nil {
			return tx.damage
		}
	}
	return s.halted
}
