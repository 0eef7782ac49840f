package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/bitfield/bitfield/internal/attach"
	"github.com/bitfield/bitfield/internal/budget"
	"github.com/bitfield/bitfield/store/internal/cluster"
	"github.com/bitfield/bitfield/store/internal/commit"
	"github.com/bitfield/bitfield/store/internal/datadir"
	"github.com/bitfield/bitfield/store/internal/keyspace"
)

const defaultCacheSize = 256 << 20

// Options configure a Store.
type Options struct {
	// Dir holds everything that the store writes. It is created if missing.
	Dir string
	// CacheSize bounds the bytes of values held in memory. Zero means 256 MiB.
	CacheSize int64
	// MaxDisk, unless zero, is a quota on Stats.UsedBytes. A step that might pass it is
	// refused with ErrQuota. Deletions and changes of expiry always work.
	MaxDisk int64
	// MaxRead and MaxWrite, unless zero, bound the bytes of values that one step may go
	// through, and the bytes that it may write to the database file. A step whose estimate
	// passes either is refused with ErrTooLarge, before any of it runs.
	MaxRead, MaxWrite int64
	// RequestMemory is the memory that the requests of this store's servers share. Zero
	// means 256 MiB, or half of CacheSize if that is more. A direct call of Do is not counted.
	RequestMemory int64
	// Logger gets the failures of background work. Nil discards them.
	Logger *slog.Logger

	clock       func() time.Time // nil means the machine's, or in a cluster the log's
	noSnapshots bool             // keeps a node from writing by itself, which would disturb a test
}

// database returns the options of the data directory, with the defaults filled in.
func (o Options) database() datadir.Options {
	return datadir.Options{
		CacheSize: cmp.Or(o.CacheSize, defaultCacheSize),
		MaxDisk:   o.MaxDisk,
		Logger:    cmp.Or(o.Logger, slog.New(slog.DiscardHandler)),
	}
}

// Store is an open data directory. It is safe for concurrent use.
type Store struct {
	attachPoint
	limits  limits
	db      *datadir.Database
	keys    *keyspace.Keyspace // those of db
	log     commit.Log
	queue   *commit.Queue
	syncs   *commit.SyncCounter
	scratch *scratch

	localReads bool                // see Cluster.LocalReads
	peers      *cluster.PeerCounts // nil on a single server

	updates    updateQueue
	longTxs    longTxs
	submitted  submittedSteps
	longBatch  atomic.Pointer[longBatch] // the one that is in the log now, if any
	abandoned  abandonedUploads
	reaper     sync.WaitGroup
	stopReaper context.CancelFunc
	closing    sync.Once
	closeErr   error
}

// attachPoint lets the servers find the store's budget, and share their own state.
type attachPoint = attach.Point

// newStore returns a store that has yet to be started.
func newStore(opts Options) *Store {
	memory := cmp.Or(opts.RequestMemory, budget.DefaultSize(opts.CacheSize))
	s := &Store{attachPoint: attach.NewPoint(), limits: limits{work: opts.MaxRead, disk: opts.MaxWrite}, scratch: newScratch(), longTxs: newLongTxs()}
	attach.Set(s, budget.New(memory))
	return s
}

// Open opens or creates the store in opts.Dir, and replays its log.
func Open(opts Options) (*Store, error) {
	dir, state, err := datadir.Open(opts.Dir)
	if err != nil {
		return nil, err
	}
	if state.Replication != nil {
		err = fmt.Errorf("%s belongs to a node of the cluster %q; join that (--nats-url), or restore its backup into another data directory", opts.Dir, state.Replication.Name)
		return nil, errors.Join(err, dir.Close(false))
	}
	s := newStore(opts)
	applier, err := commit.Recover(dir, state, opts.database(), decoder(s.scratch))
	if err != nil {
		return nil, err
	}
	log, err := commit.NewFileLog(applier, opts.clock)
	if err != nil {
		return nil, errors.Join(err, dir.Close(false))
	}
	s.start(applier, log)
	s.abandonOldUploads()
	return s, nil
}

// start connects the parts of a store, and starts its background work.
func (s *Store) start(applier *commit.Applier, log commit.Log) {
	s.db, s.keys, s.syncs = applier.DB, applier.DB.Keys, &applier.Syncs
	s.log, s.queue = log, commit.NewQueue(admittingLog{log, s}, s.syncs)
	s.scratch.locks.start()
	s.db.Checkpoints.Start()
	ctx, stop := context.WithCancel(context.Background())
	s.stopReaper = stop
	s.reaper.Go(func() { s.reapUntil(ctx) })
}

// Close finishes the writes already accepted, checkpoints them and empties the
// log. If it fails, the log still has them for the next Open.
func (s *Store) Close() error {
	s.closing.Do(func() {
		s.scratch.locks.stop()
		s.submitted.close()
		s.stopReaper()
		s.reaper.Wait()
		s.queue.Close()
		s.log.Close()
		s.db.Checkpoints.Stop()
		err := s.db.Checkpoints.Run()
		if errors.Is(err, ErrNoQuorum) {
			// The node had stopped. Ready has the reason, and the cluster's log has the writes.
			err = nil
		}
		s.keys.Halt(ErrClosed)
		s.db.Space.Trim()
		if err := errors.Join(err, s.db.Dir.Close(err == nil)); err != nil {
			s.closeErr = fmt.Errorf("closing the store: %w", err)
		}
	})
	return s.closeErr
}

// Checkpoint moves every acknowledged write from the log into the database
// file now. Durability never depends on it.
func (s *Store) Checkpoint() error { return datadir.Classify(s.db.Checkpoints.Run()) }

// Ready returns nil if the store can take writes, and otherwise the reason.
func (s *Store) Ready() error { return cmp.Or(s.fault(), s.db.Space.Err()) }

// fault returns the reason why no write at all can work, or nil.
func (s *Store) fault() error { return cmp.Or(s.keys.Halted(), s.log.Err(), s.db.Checkpoints.Err()) }

// Now returns the time by which keys expire. In a cluster that is the log's,
// whatever this machine's clock says.
func (s *Store) Now() time.Time { return time.UnixMilli(s.log.Now()) }
