package store

import (
	"context"
	"io"
	"time"

	"github.com/bitfield/bitfield/store/internal/jetlog"
)

const (
	snapshotPoll = 500 * time.Millisecond
	// The lease only spares the nodes from doing the same work. Nothing goes wrong if two do.
	snapshotLease = 15 * time.Second
)

var leaseKey = PrivateKey("cluster/snapshot")

// takeSnapshots stores a snapshot of cluster id whenever one is due and no other
// node is at it, and trims the log behind it.
func (n *node) takeSnapshots(id uint64) {
	var snapshots *jetlog.Snapshots
	var failed failure
	due := n.config.SnapshotEvery
	for tick := time.Tick(snapshotPoll); ; {
		select {
		case <-n.ctx.Done():
			return
		case <-tick:
		}
		if n.logged() < due || n.fault() != nil {
			continue
		}
		var err error
		if snapshots == nil {
			if snapshots, err = n.log.Snapshots(n.ctx, id); err != nil {
				snapshots = nil
			}
		}
		if err == nil {
			err = n.snapshotIfDue(snapshots, &due)
		}
		if n.ctx.Err() == nil {
			n.report(&failed, "taking a snapshot", err)
		}
	}
}

func (n *node) logged() int64 {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.state.shared.logged
}

func (n *node) snapshotIfDue(snapshots *jetlog.Snapshots, due *int64) error {
	lease := &Stat{Key: leaseKey}
	if err := n.read(n.ctx, []Command{lease}, false); err != nil || lease.Info.Exists {
		return err
	}
	newest, err := snapshots.Newest(n.ctx)
	if *due = newest.Logged + max(n.config.SnapshotEvery, newest.Size); err != nil || n.logged() < *due {
		return err
	}
	term := After(snapshotLease.Milliseconds())
	claim := &Set{Key: leaseKey, If: IfMissing, Expiry: term}
	if err := n.write(n.ctx, []Command{claim}); err != nil || !claim.Done {
		return err
	}
	done := make(chan error)
	go func() {
		err := n.putSnapshot(n.ctx, snapshots, func(*state) {})
		if err == nil {
			err = snapshots.Trim(n.ctx)
		}
		done <- err
	}()
	for renew := time.Tick(snapshotLease / 3); ; {
		select {
		case <-renew:
			_ = n.write(n.ctx, []Command{&Expire{Key: leaseKey, Expiry: term}}) // or it lapses
		case err := <-done:
			if err == nil { // after a failure, the lease spaces out the attempts
				err = n.write(n.ctx, []Command{&Delete{Keys: []Key{leaseKey}}})
			}
			return err
		}
	}
}

// putSnapshot stores the present, with the state that adjust leaves.
func (s *Store) putSnapshot(ctx context.Context, snapshots *jetlog.Snapshots, adjust func(*state)) error {
	m, err := s.takeMoment(ctx)
	if err != nil {
		return err
	}
	defer m.release()
	adjust(&m.state)
	return pipe(func(w io.Writer) error { return m.writeTo(ctx, w) }, func(r io.Reader) error {
		return snapshots.Put(ctx, jetlog.Snapshot{Index: m.state.index, Logged: m.state.shared.logged}, r)
	})
}
