package store

import (
	"context"
	"time"
)

// A snapshotLease is the cluster.Lease of a node: a private key that exists while some node
// is storing a snapshot. Its writes bypass the quota, since snapshots let the log be trimmed.
type snapshotLease struct{ store *Store }

var leaseKey = PrivateKey("cluster/snapshot")

func (l snapshotLease) Remaining(ctx context.Context) (time.Duration, error) {
	stat := &Stat{Key: leaseKey}
	err := l.store.read(ctx, []Command{stat}, false)
	return time.Duration(stat.Info.TTL) * time.Millisecond, err
}

func (l snapshotLease) Acquire(ctx context.Context, term time.Duration) (bool, error) {
	set := &Set{Key: leaseKey, If: IfMissing, Expiry: After(term.Milliseconds())}
	shorten := &Expire{Key: leaseKey, Expiry: set.Expiry, IfEarlier: true}
	err := l.store.write(ctx, []Command{shorten, set})
	return set.Done, err
}

func (l snapshotLease) Renew(ctx context.Context, term time.Duration) error {
	return l.store.write(ctx, []Command{&Expire{Key: leaseKey, Expiry: After(term.Milliseconds())}})
}

func (l snapshotLease) Release(ctx context.Context) error {
	return l.store.write(ctx, []Command{&Delete{Keys: []Key{leaseKey}}})
}
