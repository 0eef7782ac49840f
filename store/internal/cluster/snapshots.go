package cluster

import (
	"cmp"
	"context"
	"errors"
	"io"
	"time"

	"github.com/bitfield/bitfield/store/internal/archive"
	"github.com/bitfield/bitfield/store/internal/datadir"
	"github.com/bitfield/bitfield/store/internal/jetlog"
	"github.com/bitfield/bitfield/store/internal/job"
	"github.com/bitfield/bitfield/store/internal/keyspace"
)

const (
	snapshotPoll = 500 * time.Millisecond
	leaseTerm    = 15 * time.Second

	// keptSnapshots is two, so that a node that is a little behind needs no snapshot, and
	// a node that is fetching one can finish.
	keptSnapshots = 2
	// firstSnapshot is the bytes of log at which the first snapshot is due. The interval
	// then doubles until it reaches Config.SnapshotEvery. So a JetStream that is too small
	// for that interval has a snapshot to trim to by the time it is full.
	firstSnapshot = 1 << 20
	// minInterval is the least to which a full JetStream shortens the interval.
	minInterval = 256 << 10
)

// Lease is a lock that the nodes share, and that lapses unless it is renewed. It only
// spares them from taking the same snapshot: nothing goes wrong if two nodes do.
type Lease interface {
	// Remaining returns how long any node still holds the lease, as far as this node knows.
	Remaining(ctx context.Context) (time.Duration, error)
	// Acquire takes the lease for a term, and returns false if another node holds it. That
	// node's lease then lapses within the term.
	Acquire(ctx context.Context, term time.Duration) (bool, error)
	Renew(ctx context.Context, term time.Duration) error
	Release(ctx context.Context) error
}

// A snapshotter stores a node's snapshots.
type snapshotter struct {
	node       *Node
	lease      Lease
	snapshots  *jetlog.Snapshots // nil until they are first needed
	due        int64             // the bytes of log before which no snapshot is needed
	every      int64             // Config.SnapshotEvery, or less once JetStream has been full
	unreleased bool              // there was no room to release the lease
}

// takeSnapshots stores a snapshot whenever one is due and no other node is storing one,
// and then trims the stream. It also makes room whenever JetStream is full.
func (n *Node) takeSnapshots(lease Lease) {
	s := snapshotter{node: n, lease: lease, every: n.config.SnapshotEvery, due: min(firstSnapshot, n.config.SnapshotEvery)}
	taking, trimming := job.NewStatus("taking a snapshot", n.db.Logger), job.NewStatus("making room in JetStream", n.db.Logger)
	for tick := time.Tick(snapshotPoll); ; {
		select {
		case <-n.ctx.Done():
			return
		case <-tick:
		}
		if !n.joined.Load() || cmp.Or(n.db.Keys.Halted(), n.following.Err(), n.db.Checkpoints.Err()) != nil {
			continue
		}
		filled := n.filled.Swap(false)
		if filled {
			s.attempt(trimming, s.makeRoom)
		}
		if s.mayBeDue() {
			s.attempt(taking, s.takeIfDue)
		}
	}
}

// errNotNow ends an attempt that had nothing to do, and so proves nothing.
var errNotNow = errors.New("no snapshot is due from this node")

// attempt opens the snapshots if need be, does some work on them, and reports the outcome.
func (s *snapshotter) attempt(status *job.Status, work func(context.Context) error) {
	ctx := s.node.ctx
	var err error
	if s.snapshots == nil {
		s.snapshots, err = s.node.stream.Snapshots(ctx, s.node.db.Keys.Position().ID)
	}
	if err == nil {
		err = work(ctx)
	}
	if ctx.Err() == nil && !errors.Is(err, errNotNow) {
		status.Report(err)
	}
}

// makeRoom deletes all that the newest snapshot replaces, which needs neither room nor the
// lease. It also shortens the interval, so that JetStream does not fill again. The stream
// holds up to two intervals, and each is to take a quarter of what has just proved too much.
func (s *snapshotter) makeRoom(ctx context.Context) error {
	info, err := s.node.stream.Find(ctx, true)
	if err != nil {
		return err
	}
	if every := max(info.Bytes/4, minInterval); every < s.every {
		s.node.db.Logger.Warn("JetStream has too little room for --nats-snapshot-every, so snapshots will come sooner", "bytes", every)
		s.every, s.due = every, 0
	}
	return s.snapshots.Trim(ctx, 1)
}

func (s *snapshotter) mayBeDue() bool { return s.node.db.Keys.Position().Logged >= s.due }

// interval returns the bytes of log from the newest snapshot to the next.
func (s *snapshotter) interval(newest jetlog.Snapshot) int64 {
	return max(newest.Size, min(s.every, max(firstSnapshot, newest.Logged)))
}

func (s *snapshotter) takeIfDue(ctx context.Context) error {
	if s.unreleased {
		if err := s.release(ctx); err != nil {
			return err
		}
	}
	// A lease that has far more than a term left dates from a clock that was ahead.
	if left, err := s.lease.Remaining(ctx); err != nil || left > 0 && left < 2*leaseTerm {
		return cmp.Or(err, errNotNow)
	}
	newest, err := s.snapshots.Newest(ctx)
	s.due = newest.Logged + s.interval(newest)
	if err != nil || !s.mayBeDue() {
		return cmp.Or(err, errNotNow)
	}
	acquired, err := s.lease.Acquire(ctx, leaseTerm)
	if err != nil || !acquired {
		return cmp.Or(err, errNotNow)
	}
	return s.takeUnderLease(ctx)
}

// takeUnderLease renews the lease while it stores a snapshot. After a failure it lets the
// lease lapse, which spaces out the attempts.
func (s *snapshotter) takeUnderLease(ctx context.Context) error {
	done := make(chan error)
	go func() { done <- s.take(ctx) }()
	for renew := time.Tick(leaseTerm / 3); ; {
		select {
		case <-renew:
			_ = s.lease.Renew(ctx, leaseTerm) // If this fails, the lease just lapses.
		case err := <-done:
			if err != nil {
				return err
			}
			return s.release(ctx)
		}
	}
}

func (s *snapshotter) take(ctx context.Context) error {
	put := func() error { return putSnapshot(ctx, s.node.db, s.snapshots, func(*keyspace.State) {}) }
	err := put()
	if jetlog.IsFull(err) && s.snapshots.Trim(ctx, 1) == nil {
		err = put()
	}
	if err != nil {
		return err
	}
	return s.snapshots.Trim(ctx, keptSnapshots)
}

// release gives up the lease. If JetStream is full, the next snapshot is urgent, and cannot
// wait for the lease to lapse. So that failure is remembered, to be made up for.
func (s *snapshotter) release(ctx context.Context) error {
	err := s.lease.Release(ctx)
	s.unreleased = jetlog.IsFull(err)
	return err
}

// putSnapshot stores a backup of db as a snapshot. Adjust may change its state first.
func putSnapshot(ctx context.Context, db *datadir.Database, snapshots *jetlog.Snapshots, adjust func(*keyspace.State)) error {
	view, err := archive.NewBackupView(ctx, db)
	if err != nil {
		return err
	}
	defer view.Release()
	adjust(&view.State)
	return archive.Pipe(func(w io.Writer) error { return view.Export(ctx, w) }, func(r io.Reader) error {
		return snapshots.Put(ctx, jetlog.Snapshot{Index: view.State.Index, Logged: view.State.Replication.Logged}, r)
	})
}
