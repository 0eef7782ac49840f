package cluster

import (
	"cmp"
	"context"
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
)

// Lease is a lock that the nodes share, and that lapses unless it is renewed. It only
// spares them from taking the same snapshot: nothing goes wrong if two nodes do.
type Lease interface {
	// Held reports whether any node holds the lease, as far as this node knows.
	Held(ctx context.Context) (bool, error)
	// Acquire takes the lease for a term, and returns false if another node holds it.
	Acquire(ctx context.Context, term time.Duration) (bool, error)
	Renew(ctx context.Context, term time.Duration) error
	Release(ctx context.Context) error
}

// A snapshotter stores a node's snapshots.
type snapshotter struct {
	node      *Node
	lease     Lease
	snapshots *jetlog.Snapshots // nil until one is first due
	due       int64             // the bytes of log before which no snapshot is needed
}

// takeSnapshots stores a snapshot whenever one is due and no other node is storing one,
// and then trims the stream.
func (n *Node) takeSnapshots(lease Lease) {
	s := snapshotter{node: n, lease: lease, due: n.config.SnapshotEvery}
	status := job.NewStatus("taking a snapshot", n.db.Logger)
	for tick := time.Tick(snapshotPoll); ; {
		select {
		case <-n.ctx.Done():
			return
		case <-tick:
		}
		if !s.mayBeDue() || cmp.Or(n.db.Keys.Halted(), n.Err(), n.db.Checkpoints.Err()) != nil {
			continue
		}
		err := s.takeIfDue(n.ctx)
		if n.ctx.Err() == nil {
			status.Report(err)
		}
	}
}

func (s *snapshotter) mayBeDue() bool { return s.node.db.Keys.Position().Logged >= s.due }

func (s *snapshotter) takeIfDue(ctx context.Context) error {
	if s.snapshots == nil {
		snapshots, err := s.node.stream.Snapshots(ctx, s.node.db.Keys.Position().ID)
		if err != nil {
			return err
		}
		s.snapshots = snapshots
	}
	if held, err := s.lease.Held(ctx); err != nil || held {
		return err
	}
	newest, err := s.snapshots.Newest(ctx)
	s.due = newest.Logged + max(s.node.config.SnapshotEvery, newest.Size)
	if err != nil || !s.mayBeDue() {
		return err
	}
	if acquired, err := s.lease.Acquire(ctx, leaseTerm); err != nil || !acquired {
		return err
	}
	return s.takeUnderLease(ctx)
}

// takeUnderLease renews the lease while it stores a snapshot. After a failure it lets the
// lease lapse, which spaces out the attempts.
func (s *snapshotter) takeUnderLease(ctx context.Context) error {
	done := make(chan error)
	go func() {
		err := putSnapshot(ctx, s.node.db, s.snapshots, func(*keyspace.State) {})
		if err == nil {
			err = s.snapshots.Trim(ctx)
		}
		done <- err
	}()
	for renew := time.Tick(leaseTerm / 3); ; {
		select {
		case <-renew:
			_ = s.lease.Renew(ctx, leaseTerm) // If this fails, the lease just lapses.
		case err := <-done:
			if err != nil {
				return err
			}
			return s.lease.Release(ctx)
		}
	}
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
