package cluster

import (
	"cmp"
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/bitfield/bitfield/store/internal/commit"
	"github.com/bitfield/bitfield/store/internal/datadir"
	"github.com/bitfield/bitfield/store/internal/jetlog"
	"github.com/bitfield/bitfield/store/internal/job"
)

// Node is one member of a cluster, and implements commit.Log. The queue's goroutine
// publishes the writes made here, and another goroutine applies everybody's in the
// stream's order.
type Node struct {
	Applier *commit.Applier
	Peers   *PeerCounts

	config  Config
	db      *datadir.Database
	stream  *jetlog.Log
	clock   *clock
	id      uint64
	batches uint64 // how many Append has numbered
	pending atomic.Pointer[pendingBatch]

	following  *job.Status // of reaching the stream's leader
	publishing *job.Status // fails from a refusal until the stream takes a message again
	joined     atomic.Bool // CatchUp has succeeded
	filled     atomic.Bool // JetStream has been found full since the snapshotter last looked
	applying   sync.Mutex  // lets only one goroutine at a time apply steps

	ctx      context.Context // ends with Close
	cancel   context.CancelFunc
	workers  sync.WaitGroup
	stopping sync.Once
	stopped  chan struct{}
}

func newNode(c Config, stream *jetlog.Log, applier *commit.Applier) *Node {
	id := datadir.NewID()
	n := &Node{
		Applier: applier, Peers: newPeerCounts(id), config: c, db: applier.DB, stream: stream, id: id,
		clock: newClock(applier.DB.Keys.Position(), applier.DB.Logger), stopped: make(chan struct{}),
		following:  job.NewStatus("reaching the cluster's log", applier.DB.Logger),
		publishing: job.NewStatus("writing to the cluster's log", applier.DB.Logger),
	}
	n.ctx, n.cancel = context.WithCancel(context.Background())
	return n
}

// Start follows the stream in the background, until Close.
func (n *Node) Start() {
	n.workers.Go(n.follow)
	n.workers.Go(n.sharePeerCounts)
}

// StartSnapshots takes snapshots in the background, until Close.
func (n *Node) StartSnapshots(lease Lease) { n.workers.Go(func() { n.takeSnapshots(lease) }) }

// CatchUp returns once barrier has worked. A barrier is an empty write, which is applied
// after every earlier message. It gives up if a setting of NATS forbids that. After an
// error the node must be closed.
func (n *Node) CatchUp(ctx context.Context, barrier func() error) error {
	for {
		passed := make(chan error, 1)
		go func() { passed <- barrier() }()
		select {
		case <-ctx.Done():
			n.cancel() // so that the barrier ends at once
			return ctx.Err()
		case <-n.stopped:
			return n.db.Keys.Halted()
		case err := <-passed:
			if err == nil {
				n.joined.Store(true)
				return nil
			}
			if jetlog.IsForbidden(err) {
				return err
			}
			time.Sleep(50 * time.Millisecond)
		}
	}
}

// Close stops following the stream, and disconnects.
func (n *Node) Close() {
	n.cancel()
	n.workers.Wait()
	n.stream.Close()
}

// stop halts the node for good, so that it never answers from a copy that may have diverged.
func (n *Node) stop(why error) {
	n.stopping.Do(func() {
		n.db.Keys.Halt(stoppedError{why})
		close(n.stopped)
	})
}

// stoppedError is the reason why a node has stopped. It is also an ErrNoQuorum, which
// tells a caller that the refused step was not applied.
type stoppedError struct{ error }

func (e stoppedError) Unwrap() []error { return []error{commit.ErrNoQuorum, e.error} }

// Stopped returns a channel that is closed when the node can no longer follow the stream.
func (n *Node) Stopped() <-chan struct{} { return n.stopped }

// Err returns the reason why the stream refuses messages or its leader cannot be reached,
// or nil.
func (n *Node) Err() error { return cmp.Or(n.publishing.Err(), n.following.Err()) }

// Retry publishes an empty batch if the stream has refused the last one. Following the
// stream needs no help, as it never ceases to try.
func (n *Node) Retry() {
	if n.publishing.Err() != nil {
		_ = n.Append(nil) // Err has the outcome.
	}
}

// Exclusive returns false.
func (*Node) Exclusive() bool { return false }

// Now returns the stream's time, whatever this machine's clock says.
func (n *Node) Now() int64 {
	if n.config.Clock != nil {
		return n.config.Clock().UnixMilli()
	}
	now, _ := n.clock.now()
	return now
}
