package store

import (
	"context"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/eventloop"
	"github.com/bitfield/bitfield/store/internal/fsutil"
)

// onQuickDisk is a rig on an event loop that has no watchdog. Its log makes no real sync, so that it
// counts as quick on any machine. BeforeSync is called in place of each.
func onQuickDisk(t *testing.T, beforeSync func()) *rig {
	t.Parallel()
	r := newSingleRig(t, 0)
	r.useLoop(time.Hour)
	r.do(incr("k", "u8", 0, 1))
	t.Cleanup(fsutil.Intercept(r.db.Dir.LogPath(), func(op, _ string, do func() error) error {
		if op != "sync" {
			return do()
		}
		beforeSync()
		return nil
	}))
	return r
}

func TestTheWritesOfOneRoundShareASync(t *testing.T) {
	var syncs atomic.Int32
	r := onQuickDisk(t, func() { syncs.Add(1) })
	var all sync.WaitGroup
	all.Add(50)
	r.loop.Go(func(*eventloop.Task) { // Tasks that are started within one turn run in one round.
		for range 50 {
			r.loop.Go(func(task *eventloop.Task) {
				defer all.Done()
				if err := r.Store.Do(eventloop.WithTask(t.Context(), task), incr("k", "u8", 0, 1)); err != nil || !task.OnLoop() {
					t.Errorf("got %v; still on the loop: %v", err, task.OnLoop())
				}
			})
		}
	})
	all.Wait()
	r.want("k", []byte{51})
	if syncs.Load() != 1 {
		t.Errorf("50 writes took %d syncs", syncs.Load())
	}
}

// A syncHolder holds one sync for each call of beside.
type syncHolder struct {
	armed          atomic.Bool
	held, released chan struct{}
}

func newSyncHolder() *syncHolder {
	return &syncHolder{held: make(chan struct{}), released: make(chan struct{})}
}

func (h *syncHolder) beforeSync() {
	if h.armed.Swap(false) {
		h.held <- struct{}{}
		<-h.released
	}
}

// beside calls other while the sync of write is held.
func (h *syncHolder) beside(write func() error, other func()) error {
	h.armed.Store(true)
	written := make(chan error)
	go func() { written <- write() }()
	<-h.held
	other()
	h.released <- struct{}{}
	return <-written
}

func TestALongOrColdWriteLeavesTheLoopToOthers(t *testing.T) {
	h := newSyncHolder()
	r := onQuickDisk(t, h.beforeSync)
	r.set("large", noise(1, 2*maxShortWork))
	for _, write := range []Command{incr("new", "u8", 0, 1), &BitOp{Dest: key("large"), Operator: engine.Not, Sources: []Key{key("large")}}} {
		r.must(h.beside(func() error { return r.try(write) }, func() { r.want("k", []byte{1}) }))
	}
}

func TestTheLoopStopsWaitingForSyncsWhileTheyAreSlow(t *testing.T) {
	h := newSyncHolder()
	r := onQuickDisk(t, func() {
		time.Sleep(5 * time.Millisecond)
		h.beforeSync()
	})
	write := func() error { return r.try(incr("k", "u8", 0, 1)) }
	for range 4 {
		r.must(write())
	}
	r.must(h.beside(write, func() { r.want("k", []byte{5}) }))
	r.want("k", []byte{6})
}

func TestAWriteOfTheLoopFollowsTheBatchThatItFindsInTheLog(t *testing.T) {
	h := newSyncHolder()
	r := onQuickDisk(t, h.beforeSync)
	second := make(chan error, 1)
	first := func() error { return r.Store.Do(context.Background(), incr("k", "u8", 0, 1)) }
	r.must(h.beside(first, func() {
		r.loop.Go(func(task *eventloop.Task) {
			second <- r.Store.Do(eventloop.WithTask(t.Context(), task), incr("k", "u8", 0, 1))
		})
		for range 3 { // Each read is a turn, so the loop has tried its flush by the last.
			r.want("k", []byte{1})
		}
	}))
	r.must(<-second)
	r.want("k", []byte{3})
}
