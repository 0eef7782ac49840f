package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/jetlog"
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
	// snapshot if that is more. Zero means 64 MiB.
	SnapshotEvery int64
	// LocalReads makes every read a local one: see Local.
	LocalReads bool
}

// The errors of a cluster. Test for them with errors.Is.
var (
	// ErrNoQuorum reports a step that was not applied, as the log cannot be reached.
	ErrNoQuorum = errors.New("the cluster's log cannot be reached")
	// ErrOutcomeUnknown reports a write that may or may not take effect.
	ErrOutcomeUnknown = errors.New("the cluster's log did not confirm the write, which may or may not apply")
	// ErrLeftBehind reports a node that must be closed, and then Join again.
	ErrLeftBehind = jetlog.ErrTrimmed
)

// Join is Open for a node of a cluster. It returns once the node has caught up,
// and waits for a quorum until ctx ends. The first node creates the cluster.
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
	d, st, err := openDirectory(opts.Dir)
	if err != nil {
		return nil, err
	}
	s, err := recoverStore(opts, d, st)
	if err != nil {
		return nil, err
	}
	log, err := jetlog.Connect(ctx, jetlog.Config{
		URL: c.URL, Name: c.Name, Replicas: c.Replicas, Logger: s.opts.Logger,
		Credentials: c.Credentials, CAFile: c.CAFile, CertFile: c.CertFile, KeyFile: c.KeyFile,
	})
	if err != nil {
		return nil, errors.Join(err, d.close(false))
	}
	replaced, err := s.enrol(ctx, log, c)
	if err == nil && replaced {
		if st, err = d.openFile(); err == nil {
			s, err = recoverStore(opts, d, st)
		}
	}
	if err != nil {
		log.Close()
		return nil, errors.Join(err, d.close(false))
	}
	s.node = newNode(s, log, c)
	s.start()
	if err := s.node.awaitPresent(ctx); err != nil {
		_ = s.Close() // it can only repeat the cause
		return nil, err
	}
	return s, nil
}

// enrol binds log to the stream, and makes the directory one that can follow it.
// If that replaces the files, s is of no further use.
func (s *Store) enrol(ctx context.Context, log *jetlog.Log, c Cluster) (replaced bool, err error) {
	st := s.state
	member := st.shared != nil && (!c.Seed || st.shared.name == c.Name)
	info, err := log.Find(ctx, member)
	switch {
	case err != nil:
	case member:
		err = log.Missing(info, st.id)
	case st.seq > 0:
		info, err = s.seed(ctx, log, c, info)
	case c.Seed && info.ID == 0:
		err = fmt.Errorf("%s holds no data to seed a cluster with", s.dir.path)
	case info.ID == 0:
		info, err = log.Create(ctx, randomID(), "")
	}
	if err != nil {
		return false, err
	}
	log.Bind(info)
	if !member {
		st = state{id: info.ID, shared: &sharing{name: c.Name}}
	}
	switch {
	case info.First > st.index+1:
		err = s.fetchSnapshot(ctx, log, info)
	case !member:
		err = disk.Create(s.dir.entry(buildingName), st.encode())
	default:
		return false, nil
	}
	if err == nil {
		err = errors.Join(s.dir.closeFiles(false), s.dir.adoptBuilt())
	}
	s.dir.log = nil
	return true, err
}

// seed returns the stream that starts from s's data, and creates it if there is none.
func (s *Store) seed(ctx context.Context, log *jetlog.Log, c Cluster, info jetlog.Info) (jetlog.Info, error) {
	if !c.Seed {
		return info, fmt.Errorf("%s holds a single server's data; seed a new cluster with it (--nats-seed), or give this node an empty data directory", s.dir.path)
	}
	origin := s.cursorAt(s.state.seq).String()
	if info.ID == 0 {
		id := randomID()
		snapshots, err := log.Snapshots(ctx, id)
		if err == nil {
			err = s.putSnapshot(ctx, snapshots, func(st *state) { st.id, st.index, st.shared = id, 1, &sharing{name: c.Name} })
		}
		if err == nil {
			info, err = log.Create(ctx, id, origin)
		}
		if err != nil {
			return info, err
		}
	}
	if info.Seed != origin {
		return info, fmt.Errorf("the cluster %q exists already, so %s cannot seed it; choose another --nats-name, or give this node an empty data directory", c.Name, s.dir.path)
	}
	return info, nil
}

// fetchSnapshot builds a file from which the stream goes on.
func (s *Store) fetchSnapshot(ctx context.Context, log *jetlog.Log, info jetlog.Info) error {
	snapshots, err := log.Snapshots(ctx, info.ID)
	if err != nil {
		return err
	}
	snapshot, err := snapshots.Reaching(ctx, info.First)
	if err != nil {
		return err
	}
	s.opts.Logger.Info("catching up from a snapshot", "index", snapshot.Index, "bytes", snapshot.Size)
	return pipe(func(w io.Writer) error { return snapshots.Get(ctx, snapshot, w) }, func(r io.Reader) error {
		_, err := s.dir.build(ctx, r, func(st *state) error {
			if st.id != info.ID || st.index != snapshot.Index || st.shared == nil {
				return badArchive("it is not the snapshot that its name says")
			}
			return nil
		})
		return err
	})
}

// pipe runs a writer and its reader, and returns the reader's error, which
// includes any of the writer's.
func pipe(write func(io.Writer) error, read func(io.Reader) error) error {
	from, to := io.Pipe()
	written := make(chan struct{})
	go func() {
		defer close(written)
		to.CloseWithError(write(to))
	}()
	err := read(from)
	from.CloseWithError(err)
	<-written
	return err
}

type localKey struct{}

// Local returns a context under which a node of a cluster reads its own copy. That
// costs no round trip and needs no quorum, but may lack the latest writes made
// through other nodes. A guard that fails on that copy also refuses a write at
// once. A single server is always current.
func Local(ctx context.Context) context.Context { return context.WithValue(ctx, localKey{}, true) }

func isLocal(ctx context.Context) bool { return ctx.Value(localKey{}) != nil }

// Now returns the time by which keys expire. In a cluster that is the log's,
// whatever this machine's clock says.
func (s *Store) Now() time.Time { return time.UnixMilli(s.now()) }

// Stopped returns a channel that is closed when a node can no longer follow its
// cluster. Ready then gives the reason. For a single server it is nil.
func (s *Store) Stopped() <-chan struct{} {
	if s.node == nil {
		return nil
	}
	return s.node.stopped
}
