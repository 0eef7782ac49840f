package store

import (
	"cmp"
	"context"
	"errors"

	"github.com/bitfield/bitfield/store/internal/cluster"
	"github.com/bitfield/bitfield/store/internal/jetlog"
	"github.com/bitfield/bitfield/store/internal/keyspace"
)

// Cluster says how to reach the NATS JetStream stream that is a cluster's log.
type Cluster struct {
	// URL lists NATS servers, with commas between. It may hold a password or a token.
	URL string
	// Name is the stream's. Empty means "bitfield".
	Name string
	// Replicas is how many NATS servers hold the stream and the snapshots, if this
	// node creates them. Zero means 3.
	Replicas int
	// These name files: NATS credentials, authorities for TLS, and a client certificate.
	Credentials, CAFile, CertFile, KeyFile string
	// Seed creates the cluster from the data in Options.Dir: a single server's, or
	// that of a node of a cluster with another Name. Once that is done, it is ignored.
	Seed bool
	// SnapshotEvery is the bytes of log between snapshots, or the size of the last
	// snapshot if that is more. A new cluster's first few come sooner. Zero means 64 MiB.
	SnapshotEvery int64
	// LocalReads makes every read a local one: see Local.
	LocalReads bool
}

// Join is Open for a node of a cluster. It returns once the node has caught up,
// and waits for a quorum until ctx ends. The first node creates the cluster. While
// JetStream is full, writes fail with ErrDiskFull, and reads are local ones.
func Join(ctx context.Context, opts Options, c Cluster) (*Store, error) {
	c.Name, c.Replicas, c.SnapshotEvery = cmp.Or(c.Name, "bitfield"), cmp.Or(c.Replicas, 3), cmp.Or(c.SnapshotEvery, 64<<20)
	for {
		s, err := join(ctx, opts, c)
		if !errors.Is(err, ErrLeftBehind) {
			return s, err
		}
	}
}

func join(ctx context.Context, opts Options, c Cluster) (*Store, error) {
	s, database := newStore(opts), opts.database()
	s.localReads = c.LocalReads
	node, err := cluster.Open(ctx, cluster.Config{
		NATS: jetlog.Config{
			URL: c.URL, Name: c.Name, Replicas: c.Replicas, Logger: database.Logger,
			Credentials: c.Credentials, CAFile: c.CAFile, CertFile: c.CertFile, KeyFile: c.KeyFile,
		},
		Seed: c.Seed, SnapshotEvery: c.SnapshotEvery, Clock: opts.clock,
		Dir: opts.Dir, Database: database, Decode: decoder(s.scratch),
		Origin: func(at keyspace.Position) string { return Cursor{at.ID, at.Seq}.String() },
	})
	if err != nil {
		return nil, err
	}
	s.peers = node.Peers
	s.start(node.Applier, node)
	node.Start()
	if !opts.noSnapshots {
		node.StartSnapshots(snapshotLease{s})
	}
	err = node.CatchUp(ctx, func() error { return s.write(context.Background(), nil) })
	if err != nil {
		_ = s.Close() // It could only repeat the cause.
		return nil, err
	}
	return s, nil
}

type localKey struct{}

// Local returns a context under which a node of a cluster reads its own copy. That
// costs no round trip and needs no quorum, but may lack the latest writes made
// through other nodes. A guard that fails on that copy also refuses a write at
// once. A single server is always current.
func Local(ctx context.Context) context.Context { return context.WithValue(ctx, localKey{}, true) }

func isLocal(ctx context.Context) bool { return ctx.Value(localKey{}) != nil }

// Stopped returns a channel that is closed when a node can no longer follow its
// cluster. Ready then gives the reason. For a single server it is nil.
func (s *Store) Stopped() <-chan struct{} { return s.log.Stopped() }

// Tally reports this node's count of something about key, such as its viewers,
// and returns the sum of the latest counts of all nodes. A count that is not
// given again lapses in a few seconds. A single server returns here.
func (s *Store) Tally(key Key, here int) int {
	if s.peers == nil {
		return here
	}
	return s.peers.Report(string(key.internal()), here)
}
