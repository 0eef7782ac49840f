package store

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/bitfield/bitfield/store/internal/jetlog"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// messageWeight is what a message counts beside its payload, as reads make many small ones.
const messageWeight = 128

// A node is a store whose log is a cluster's. One goroutine publishes the writes
// made here, and another applies everybody's in the log's order.
type node struct {
	*Store
	config Cluster
	log    *jetlog.Log
	id     uint64
	flight atomic.Pointer[flight]
	tally  tally

	// The log's time is known when a message arrives. In between, the monotonic clock moves it on.
	epoch   time.Time
	atEpoch atomic.Int64

	ctx      context.Context // ends with close
	cancel   context.CancelFunc
	workers  sync.WaitGroup
	stopping sync.Once
	stopped  chan struct{}
}

func newNode(s *Store, log *jetlog.Log, c Cluster) *node {
	n := &node{Store: s, config: c, log: log, id: randomID(), epoch: time.Now(), stopped: make(chan struct{})}
	n.atEpoch.Store(s.state.shared.time)
	n.ctx, n.cancel = context.WithCancel(context.Background())
	return n
}

func (n *node) start() {
	from, id := jetlog.Position{Index: n.state.index, Stamp: n.state.shared.stamp}, n.state.id
	n.workers.Go(func() {
		err := n.log.Follow(n.ctx, from, n.applyMessage, func(err error) {
			if err != nil {
				err = fmt.Errorf("%w: %w", ErrNoQuorum, err)
			}
			n.report(&n.queue.failure, "reaching the cluster's log", err)
		})
		if n.ctx.Err() == nil {
			n.fail(err)
		}
	})
	n.workers.Go(func() { n.takeSnapshots(id) })
	n.workers.Go(n.shareTallies)
	n.queue.workers.Go(n.publishWrites)
}

// close must follow that of the queue.
func (n *node) close() {
	n.cancel()
	n.workers.Wait()
	n.log.Close()
}

// fail stops the node for good. It must not answer from a copy that may have diverged.
func (n *node) fail(why error) {
	n.stopping.Do(func() {
		n.halt(stoppedError{why})
		close(n.stopped)
	})
}

// stoppedError is the reason for which a node has stopped. What it refuses was not applied.
type stoppedError struct{ error }

func (e stoppedError) Unwrap() []error { return []error{ErrNoQuorum, e.error} }

// awaitPresent returns once the node has applied a message of its own, and so all before it.
func (n *node) awaitPresent(ctx context.Context) error {
	for {
		passed := make(chan error, 1)
		go func() { passed <- n.write(context.Background(), nil) }()
		select {
		case <-ctx.Done():
			n.cancel()
			return ctx.Err()
		case <-n.stopped:
			return n.fault()
		case err := <-passed:
			if err == nil {
				return nil
			}
			time.Sleep(50 * time.Millisecond)
		}
	}
}

func (n *node) now() int64 { return n.atEpoch.Load() + time.Since(n.epoch).Milliseconds() }

// do is Do for a node.
func (n *node) do(ctx context.Context, commands []Command) error {
	if !Writes(commands...) {
		if len(commands) > 0 && (n.config.LocalReads || isLocal(ctx)) {
			return n.read(ctx, commands, false)
		}
		// It runs when its place in the log is applied, after every write that was acknowledged before.
		return n.write(ctx, commands)
	}
	if guards := leadingGuards(commands); len(guards) > 0 && isLocal(ctx) {
		if err := n.read(ctx, guards, false); err != nil {
			return err
		}
	}
	if err := errors.Join(n.checkpoints.failure.get(), n.checkQuota(commands)); err != nil {
		return err
	}
	return n.write(ctx, commands)
}

// applyMessage applies a batch, unless it is a repeat. An error stops the node.
func (n *node) applyMessage(m jetlog.Message) error {
	var from sender
	c := wire.Decoder(m.Payload)
	from.code(&c)
	now, records, err := decodeBatch(c.Buffer())
	if err != nil {
		return fmt.Errorf("message %d is malformed", m.Index)
	}
	for n.backlog(2) { // unlike a write, a message cannot be refused
		signal(n.checkpoints.wake)
		select {
		case <-n.checkpoints.ended:
		case <-n.ctx.Done():
			return n.ctx.Err()
		}
	}

	n.applying.Lock()
	defer n.applying.Unlock()
	logTime, fresh := n.advance(m, from)
	if now == 0 {
		now = logTime
	}
	f := n.flight.Load()
	own := fresh && f != nil && f.from == from && n.flight.CompareAndSwap(f, nil)
	if own || logTime > n.now() { // only of its own is it known how old it is
		n.atEpoch.Store(logTime - time.Since(n.epoch).Milliseconds())
	}
	switch {
	case own:
		f.land(m.Index, now)
	case fresh:
		for _, commands := range records {
			// Its failure is the same on every node, and its sender reports it.
			_ = (&txn{Store: n.Store, now: now}).apply(m.Index, commands)
		}
	}
	if n.wantsCheckpoint() {
		signal(n.checkpoints.wake)
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.halted
}

// advance moves the state to m, and returns the log's time and whether m is to be applied.
func (n *node) advance(m jetlog.Message, from sender) (now int64, fresh bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	sh, weight := n.state.shared, int64(len(m.Payload)+messageWeight)
	n.state.index, sh.stamp, sh.logged = m.Index, m.Stamp, sh.logged+weight
	sh.time = max(sh.time, time.Unix(0, m.Stamp).UnixMilli()) // a new leader's clock may be behind
	n.checkpoints.logged.Add(weight)
	return sh.time, sh.admit(from)
}
