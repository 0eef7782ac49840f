package store

import (
	"bytes"
	"context"
	"errors"
	"io"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/eventloop"
	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/store/internal/archive"
	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/keyspace"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// A rig is a store with a clock that only the test moves. It is audited when
// the test ends.
type rig struct {
	*Store
	t       testing.TB
	opts    Options
	cluster *Cluster        // nil for a single server
	clock   atomic.Int64    // Unix milliseconds
	tx      *Tx             // if set, commands run in it
	loop    *eventloop.Loop // if set, Do is called from it
}

// useLoop has r's steps come from an event loop, as those of the Redis port do.
func (r *rig) useLoop(patience time.Duration) {
	loop, err := eventloop.New(patience)
	if errors.Is(err, errors.ErrUnsupported) {
		r.t.Skip("this system has no event loop")
	}
	r.must(err)
	r.loop = loop
	r.t.Cleanup(loop.Close)
}

func (r *rig) Do(ctx context.Context, commands ...Command) error {
	if r.loop == nil {
		return r.Store.Do(ctx, commands...)
	}
	outcome := make(chan error, 1)
	r.loop.Go(func(task *eventloop.Task) { outcome <- r.Store.Do(eventloop.WithTask(ctx, task), commands...) })
	return <-outcome
}

// onBothDrivers runs a test of a single server from goroutines, and from an event loop.
func onBothDrivers(t *testing.T, test func(t *testing.T, newRig rigMaker)) {
	t.Parallel()
	t.Run("goroutines", func(t *testing.T) { test(t, newSingleRig) })
	t.Run("loop", func(t *testing.T) {
		test(t, func(t testing.TB, cacheSize int64) *rig {
			r := newSingleRig(t, cacheSize)
			r.useLoop(time.Millisecond)
			return r
		})
	})
}

// A rigMaker opens an empty store on one kind of log.
type rigMaker func(t testing.TB, cacheSize int64) *rig

// onBothLogs runs a test of behaviour that a single server and a cluster must share.
func onBothLogs(t *testing.T, test func(t *testing.T, newRig rigMaker)) {
	t.Parallel()
	t.Run("file", func(t *testing.T) { test(t, newSingleRig) })
	t.Run("cluster", func(t *testing.T) {
		url := testkit.NATS(t, 1).URL()
		test(t, func(t testing.TB, cacheSize int64) *rig { return newRigIn(t, cacheSize, newCluster(url)) })
	})
}

// newSingleRig opens a store whose log is in files.
func newSingleRig(t testing.TB, cacheSize int64) *rig { return newRigIn(t, cacheSize, nil) }

func newRigIn(t testing.TB, cacheSize int64, cluster *Cluster) *rig {
	r := &rig{t: t, cluster: cluster}
	r.clock.Store(1_800_000_000_000)
	r.opts = Options{Dir: t.TempDir(), CacheSize: cacheSize, clock: func() time.Time { return time.UnixMilli(r.clock.Load()) }}
	r.opts.noSnapshots = cluster != nil && cluster.SnapshotEvery == 0
	r.open()
	t.Cleanup(func() {
		if r.Store != nil {
			r.auditAndClose()
		}
	})
	return r
}

func (r *rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) open() {
	r.t.Helper()
	var err error
	if r.cluster == nil {
		r.Store, err = Open(r.opts)
	} else {
		r.Store, err = Join(context.Background(), r.opts, *r.cluster)
	}
	r.must(err)
}

func (r *rig) close() {
	r.t.Helper()
	r.must(r.Close())
	r.Store = nil
}

func (r *rig) reopen() {
	r.t.Helper()
	r.close()
	r.open()
}

// crash ends the store without a checkpoint, leaving its files as they are.
func (r *rig) crash() {
	r.stopReaper()
	r.reaper.Wait()
	r.keys.Halt(ErrClosed)
	_ = r.Close()
	r.Store = nil
}

func (r *rig) auditAndClose() {
	r.t.Helper()
	r.stopReaper()
	r.reaper.Wait()
	before := r.keys.Position().Index // A node may go on applying the writes of other nodes.
	release, err := r.db.Checkpoints.RunAndHold()
	if err == nil {
		_, err = archive.Audit(context.Background(), r.db.Dir.File, r.storedStateWithLiveCounts(), func(int64) {})
	}
	release()
	unsaved, created := r.keys.Unsaved(), r.keys.Stats().NewKeys
	if (unsaved.Chunks != 0 || unsaved.Entries != 0 || created != 0) && r.keys.Position().Index == before {
		r.t.Errorf("after a checkpoint: %d dirty bytes, %d unsaved, %d created keys", unsaved.Chunks, unsaved.Entries, created)
	}
	r.close()
	r.must(err)
}

// storedState returns the state of the last checkpoint.
func (r *rig) storedState() (st keyspace.State) {
	r.t.Helper()
	r.must(r.db.Dir.File.Dump(func(encoded []byte, _ uint64) (err error) {
		st, err = keyspace.DecodeState(r.db.Dir.File, encoded)
		return err
	}, func([]byte, disk.Record) error { return nil }))
	return st
}

// storedStateWithLiveCounts lets an audit compare the file's keys with the counts in memory.
func (r *rig) storedStateWithLiveCounts() keyspace.State {
	st, tx := r.storedState(), r.keys.Begin(0)
	st.Flushed = r.keys.Stats().FlushedKeys
	_ = tx.Inspect(func() error {
		for n := range st.Databases {
			st.Databases[n].Counts = tx.Database(n).Counts
		}
		return nil
	})
	return st
}

func (r *rig) do(commands ...Command) {
	r.t.Helper()
	r.must(r.try(commands...))
}

func (r *rig) try(commands ...Command) error {
	if r.tx != nil {
		return r.tx.Do(commands...)
	}
	return r.Do(context.Background(), commands...)
}

func (r *rig) set(name string, b []byte) {
	r.t.Helper()
	data, err := r.Stage(context.Background(), bytes.NewReader(b))
	r.must(err)
	defer data.Discard()
	r.do(&Set{Key: key(name), Data: data})
}

// get returns a key's bytes, or nil if it is missing, and their cursor.
func (r *rig) get(name string) ([]byte, Cursor) {
	r.t.Helper()
	g := &Get{Key: key(name)}
	r.do(g)
	defer g.Value.Close()
	if !g.Info.Exists {
		return nil, g.Cursor
	}
	return r.readAll(g.Value), g.Cursor
}

func (r *rig) readAll(s *Snapshot) []byte {
	r.t.Helper()
	b := make([]byte, s.Len())
	_, err := io.ReadFull(io.NewSectionReader(s, 0, s.Len()), b)
	r.must(err)
	return b
}

func (r *rig) want(name string, want []byte) {
	r.t.Helper()
	if got, _ := r.get(name); !bytes.Equal(got, want) || (got == nil) != (want == nil) {
		r.t.Fatalf("key %q has %d bytes (%.16x), want %d (%.16x)", name, len(got), got, len(want), want)
	}
}

// eventually waits for background work that signals nobody.
func (r *rig) eventually(what string, done func() bool) {
	r.t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			r.t.Fatalf("never happened: %s", what)
		}
	}
}

func key(name string) Key { return external(keyspace.Public + name) }

func fieldType(name string) engine.Type {
	t, err := engine.ParseType(name)
	if err != nil {
		panic(err)
	}
	return t
}

func incr(name, typ string, offset uint32, by int64) *Bitfield {
	return &Bitfield{Key: key(name), Ops: []engine.Op{{Kind: engine.IncrBy, Type: fieldType(typ), Offset: offset, Value: by}}}
}
