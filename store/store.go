// Package store keeps keys durably, and runs commands on them.
//
// A write goes to the log first, sharing one sync with all who wait, and is
// applied after that, in log order. So nobody can see a value that a crash
// would take back. Checkpoints later move the changed chunks into a bbolt file
// and let the log go. The log is a directory of files, or for a node of a cluster
// (see Join) a NATS JetStream stream; all that follows it is the same.
package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/bitfield/bitfield/store/internal/value"
)

const defaultCacheSize = 256 << 20

// Options configure a Store.
type Options struct {
	// Dir holds everything that the store writes. It is created if missing.
	Dir string
	// CacheSize bounds the bytes of values held in memory. Zero means 256 MiB.
	CacheSize int64
	// MaxDisk, unless zero, is a quota on Stats.UsedBytes. At the quota only
	// deletions and changes of expiry work. The write that reaches it may pass it.
	MaxDisk int64
	// Logger hears of background failures. Nil discards them.
	Logger *slog.Logger

	clock func() time.Time // nil means the machine's, or in a cluster the log's
}

// Store is an open data directory. It is safe for concurrent use.
type Store struct {
	opts Options
	dir  *directory
	pool *value.Pool
	node *node // nil on a single server

	queue       queue
	checkpoints checkpointer
	reaper      sync.WaitGroup
	stop        context.CancelFunc // ends the reaper
	closing     sync.Once
	closeErr    error

	writes, syncs atomic.Uint64
	observer      atomic.Pointer[func(writes int, took time.Duration)]

	// applying is held for a whole batch, so that a checkpoint falls between two.
	applying sync.Mutex

	mu      sync.Mutex // guards the rest, and every live value
	state   state
	keys    keyspace
	feed    feed
	changes uint64 // see Stats
	halted  error  // why no command may run any more

	fieldEdits fieldEdits // scratch for Bitfield and Batch
	editBuffer []byte     // scratch for journals
}

// Open opens or creates the store in opts.Dir, and replays its log.
func Open(opts Options) (*Store, error) {
	dir, state, err := openDirectory(opts.Dir)
	if err != nil {
		return nil, err
	}
	if state.shared != nil {
		err = fmt.Errorf("%s belongs to a node of the cluster %q; join that (--nats-url), or restore its backup into another data directory", opts.Dir, state.shared.name)
		return nil, errors.Join(err, dir.close(false))
	}
	s, err := recoverStore(opts, dir, state)
	if err != nil {
		return nil, err
	}
	// A full or failing disk may recover, and reads work meanwhile. A permission will not.
	if err = dir.log.Prepare(); errors.Is(err, os.ErrPermission) {
		return nil, errors.Join(explainAccess(dir.logPath(), err), dir.close(false))
	}
	s.report(&s.queue.failure, "writing the log", diskError(err))
	s.start()
	return s, nil
}

// start runs the background jobs.
func (s *Store) start() {
	ctx, stop := context.WithCancel(context.Background())
	s.stop, s.queue.wake = stop, make(chan struct{}, 1)
	if s.node != nil {
		s.node.start()
	} else {
		s.queue.workers.Go(s.logWrites)
	}
	s.startCheckpointing()
	s.reaper.Go(func() { s.reapUntil(ctx) })
}

// recoverStore returns a store that has replayed dir's log, and runs nothing
// in the background. If that fails, it closes dir.
func recoverStore(opts Options, dir *directory, st state) (_ *Store, err error) {
	opts.CacheSize = cmp.Or(opts.CacheSize, defaultCacheSize)
	if opts.Logger == nil {
		opts.Logger = slog.New(slog.DiscardHandler)
	}
	s := &Store{opts: opts, dir: dir, state: st}
	if s.pool, err = value.NewPool(dir.file, opts.CacheSize); err == nil {
		s.keys.init(dir.file, s.pool, opts.CacheSize/2)
		s.feed.init(st.seq)
		s.checkpoints.init(st.index)
		err = dir.openLog(st, s.replay)
	}
	if err != nil {
		return nil, errors.Join(err, dir.close(false))
	}
	s.changes = 0
	return s, nil
}

// Close finishes the writes already accepted, checkpoints them and empties the
// log. If it fails, the log still has them for the next Open.
func (s *Store) Close() error {
	s.closing.Do(func() {
		s.stop()
		s.reaper.Wait()
		s.queue.close()
		if s.node != nil {
			s.node.close()
		}
		s.checkpoints.close()
		err := s.checkpoint()
		if _, known := errors.AsType[stoppedError](err); known {
			err = nil // the cluster's log has what the file lacks, and Ready has the reason
		}
		s.halt(ErrClosed)
		if err = errors.Join(err, s.dir.close(err == nil)); err != nil {
			s.closeErr = fmt.Errorf("closing the store: %w", err)
		}
	})
	return s.closeErr
}

// Checkpoint moves every acknowledged write from the log into the database
// file now. Durability never depends on it.
func (s *Store) Checkpoint() error { return diskError(s.checkpoint()) }

// halt refuses all further commands and checkpoints.
func (s *Store) halt(why error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.halted = cmp.Or(s.halted, why)
}

// Ready returns nil if the store can take writes, and otherwise the reason.
func (s *Store) Ready() error { return cmp.Or(s.fault(), s.quotaError()) }

// fault returns the reason why no write at all can work, or nil.
func (s *Store) fault() error {
	s.mu.Lock()
	halted := s.halted
	s.mu.Unlock()
	return cmp.Or(halted, s.queue.failure.get(), s.checkpoints.failure.get())
}

// Stats are a store's gauges, and its counters since Open.
type Stats struct {
	Keys        int64  // includes expired keys for about a second
	CacheBytes  int64  // chunks and directories in memory
	DirtyBytes  int64  // the part of CacheBytes that awaits a checkpoint
	DiskBytes   int64  // of the database file, free pages included
	UsedBytes   int64  // the same without them
	Changes     uint64 // made to public keys, counted as Redis counts them
	Writes      uint64
	Syncs       uint64 // of the log; Writes/Syncs is the mean batch size
	Checkpoints uint64
	ChunkLoads  uint64 // chunks read from the file because the cache lacked them
}

// Stats returns the current figures.
func (s *Store) Stats() Stats {
	s.mu.Lock()
	defer s.mu.Unlock()
	cached, dirty := s.pool.Usage()
	return Stats{
		Keys:        s.state.census.keys,
		CacheBytes:  cached + s.keys.weight,
		DirtyBytes:  dirty + s.keys.unsavedWeight.Load(),
		DiskBytes:   s.dir.file.Size(),
		UsedBytes:   s.dir.file.Used(),
		Changes:     s.changes,
		Writes:      s.writes.Load(),
		Syncs:       s.syncs.Load(),
		Checkpoints: s.checkpoints.done.Load(),
		ChunkLoads:  s.pool.Loads(),
	}
}

// ObserveSyncs has f called after each sync of the log. Writers wait for it.
func (s *Store) ObserveSyncs(f func(writes int, took time.Duration)) { s.observer.Store(&f) }

func (s *Store) now() int64 {
	switch {
	case s.opts.clock != nil:
		return s.opts.clock().UnixMilli()
	case s.node != nil:
		return s.node.now()
	}
	return time.Now().UnixMilli()
}
