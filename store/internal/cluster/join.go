package cluster

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/bitfield/bitfield/store/internal/archive"
	"github.com/bitfield/bitfield/store/internal/commit"
	"github.com/bitfield/bitfield/store/internal/datadir"
	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/jetlog"
	"github.com/bitfield/bitfield/store/internal/keyspace"
)

// Config says how a node joins its cluster.
type Config struct {
	NATS jetlog.Config
	// Seed creates the cluster from the directory's data, unless that has been done.
	Seed bool
	// SnapshotEvery is the usual bytes of log between two snapshots.
	SnapshotEvery int64
	// Clock, unless nil, replaces the stream's clock.
	Clock func() time.Time

	Dir      string
	Database datadir.Options
	Decode   commit.Decoder
	// Origin names the present moment of a database. The stream records it for its seed,
	// so that a node which is interrupted while seeding recognises its own cluster.
	Origin func(keyspace.Position) string
}

// Open returns a node whose directory can follow the stream, and waits for a quorum until
// ctx ends. It creates the stream if this is the first node, and fetches a snapshot if the
// stream starts after the directory ends. The node does nothing until Start.
func Open(ctx context.Context, c Config) (*Node, error) {
	dir, st, err := datadir.Open(c.Dir)
	if err != nil {
		return nil, err
	}
	applier, err := commit.Recover(dir, st, c.Database, c.Decode)
	if err != nil {
		return nil, err
	}
	stream, err := jetlog.Connect(ctx, c.NATS)
	if err != nil {
		return nil, errors.Join(err, dir.Close(false))
	}
	j := joiner{config: c, stream: stream, db: applier.DB}
	replaced, err := j.prepare(ctx, st.Replication)
	if err == nil && replaced {
		st, err = dir.OpenFile()
		if err == nil {
			applier, err = commit.Recover(dir, st, c.Database, c.Decode)
		}
	}
	if err != nil {
		stream.Close()
		return nil, errors.Join(err, dir.Close(false))
	}
	return newNode(c, stream, applier), nil
}

// A joiner matches a database with a stream.
type joiner struct {
	config Config
	stream *jetlog.Log
	db     *datadir.Database
}

// prepare finds or creates the stream, and makes the directory one that can follow it.
// Membership is the directory's, and nil unless it belongs to a cluster already. If
// prepare replaces the files, the database is of no further use.
func (j joiner) prepare(ctx context.Context, membership *keyspace.Replication) (replaced bool, err error) {
	name, at := j.config.NATS.Name, j.db.Keys.Position()
	member := membership != nil && (!j.config.Seed || membership.Name == name)
	info, err := j.stream.Find(ctx, member)
	switch {
	case err != nil:
	case member:
		err = j.stream.Missing(info, at.ID)
	case at.Seq > 0:
		info, err = j.seed(ctx, info)
	case j.config.Seed && info.ID == 0:
		err = fmt.Errorf("%s holds no data to seed a cluster with", j.db.Dir.Path)
	case info.ID == 0:
		info, err = j.stream.Create(ctx, datadir.NewID(), "")
	}
	if err != nil {
		return false, err
	}
	j.stream.Bind(info)
	var applied uint64 // of this stream
	if member {
		applied = at.Index
	}
	switch {
	case info.First > applied+1:
		err = j.fetchSnapshot(ctx, info)
	case !member:
		empty := keyspace.State{ID: info.ID, Replication: &keyspace.Replication{Name: name}}
		err = disk.Create(j.db.Dir.BuildingPath(), empty.Encode())
	default:
		return false, nil
	}
	if err == nil {
		err = j.db.Dir.AdoptBuilt()
	}
	return true, err
}

// seed returns the stream that starts from the database's data, and creates it if there is none.
func (j joiner) seed(ctx context.Context, info jetlog.Info) (jetlog.Info, error) {
	name, path := j.config.NATS.Name, j.db.Dir.Path
	if !j.config.Seed {
		return info, fmt.Errorf("%s holds a single server's data; seed a new cluster with it (--nats-seed), or give this node an empty data directory", path)
	}
	origin := j.config.Origin(j.db.Keys.Position())
	if info.ID == 0 {
		var err error
		info, err = j.createSeeded(ctx, origin)
		if err != nil {
			return info, err
		}
	}
	if info.Seed != origin {
		return info, fmt.Errorf("the cluster %q exists already, so %s cannot seed it; choose another --nats-name, or give this node an empty data directory", name, path)
	}
	return info, nil
}

// createSeeded stores the database as a snapshot, and creates the stream that continues it.
// It returns the stream that exists afterwards, which another node may have created first.
func (j joiner) createSeeded(ctx context.Context, origin string) (jetlog.Info, error) {
	id := datadir.NewID()
	snapshots, err := j.stream.Snapshots(ctx, id)
	if err != nil {
		return jetlog.Info{}, err
	}
	err = putSnapshot(ctx, j.db, snapshots, func(st *keyspace.State) {
		st.ID, st.Index, st.Replication = id, jetlog.SeedIndex, &keyspace.Replication{Name: j.config.NATS.Name}
	})
	if err != nil {
		return jetlog.Info{}, err
	}
	info, err := j.stream.Create(ctx, id, origin)
	if err != nil {
		return info, err
	}
	// Every seed but the stream's own is now abandoned, and this one may be among them.
	snapshots, err = j.stream.Snapshots(ctx, info.ID)
	if err == nil {
		err = snapshots.Trim(ctx, keptSnapshots)
	}
	return info, err
}

// fetchSnapshot builds a database file from a snapshot that the stream continues.
func (j joiner) fetchSnapshot(ctx context.Context, info jetlog.Info) error {
	snapshots, err := j.stream.Snapshots(ctx, info.ID)
	if err != nil {
		return err
	}
	snapshot, err := snapshots.Reaching(ctx, info.First)
	if err != nil {
		return err
	}
	j.db.Logger.Info("catching up from a snapshot", "index", snapshot.Index, "bytes", snapshot.Size)
	return archive.Pipe(func(w io.Writer) error { return snapshots.Get(ctx, snapshot, w) }, func(r io.Reader) error {
		_, err := archive.Build(ctx, j.db.Dir, r, func(st *keyspace.State) error {
			if st.ID != info.ID || st.Index != snapshot.Index || st.Replication == nil {
				return archive.Damaged("it is not the snapshot that its name says")
			}
			return nil
		})
		return err
	})
}
