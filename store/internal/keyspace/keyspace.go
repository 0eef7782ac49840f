package keyspace

import (
	"cmp"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/value"
)

// Keyspace is the keys of one database file, as the log has changed them since. It is
// safe for concurrent use.
type Keyspace struct {
	file       *disk.File
	pool       *value.Pool
	logger     *slog.Logger
	replicated bool // other nodes apply the same log

	// batch is held while a whole batch is applied, so that a checkpoint falls
	// between two batches. Take it before mu.
	batch      sync.Mutex
	unsavedLog atomic.Int64 // see Unsaved

	// mu guards the rest, and every live value that a long write is not using. Nobody holds
	// it for long, or while waiting for the disk: see Tx.Unlocked.
	mu         sync.Mutex
	state      State
	views      views
	cache      cache
	feed       feed
	changes    uint64 // see Stats
	halted     error  // why no command may run any more
	editBuffer []byte // scratch for journals
}

// New returns the keys of a file whose last checkpoint stored st. It holds about
// cacheSize bytes of them in memory.
func New(file *disk.File, st State, cacheSize int64, logger *slog.Logger) (*Keyspace, error) {
	pool, err := NewPool(file, cacheSize)
	if err != nil {
		return nil, err
	}
	ks := &Keyspace{file: file, pool: pool, logger: logger, replicated: st.Replication != nil, state: st}
	ks.cache.init(file, pool, cacheSize/2)
	ks.feed.init(st.Seq)
	return ks, nil
}

// Pool returns the memory of the values' chunks.
func (ks *Keyspace) Pool() *value.Pool { return ks.pool }

// Halt refuses all further commands and checkpoints. The first reason given stands.
func (ks *Keyspace) Halt(why error) {
	ks.mu.Lock()
	defer ks.mu.Unlock()
	ks.halted = cmp.Or(ks.halted, why)
}

// Halted returns the reason why no command may run any more, or nil.
func (ks *Keyspace) Halted() error {
	ks.mu.Lock()
	defer ks.mu.Unlock()
	return ks.halted
}

// Position says how far the keys have followed their log. Its fields are those of
// State and Replication. The last three are zero on a single server.
type Position struct {
	ID, Index, Seq      uint64
	Stamp, Time, Logged int64
}

// Position returns the present one.
func (ks *Keyspace) Position() Position {
	ks.mu.Lock()
	defer ks.mu.Unlock()
	p := Position{ID: ks.state.ID, Index: ks.state.Index, Seq: ks.visibleState().Seq}
	if r := ks.state.Replication; r != nil {
		p.Stamp, p.Time, p.Logged = r.Stamp, r.Time, r.Logged
	}
	return p
}

// BatchHeader is a batch's place in the log.
type BatchHeader struct {
	Index uint64
	Size  int64 // the bytes of log that the batch counts as

	// Only a cluster's batches have these.
	Sender Sender
	Stamp  int64 // when the stream took the batch, in Unix nanoseconds
}

// BeginBatch moves the state to a batch, and keeps checkpoints out until EndBatch. It
// returns false for a batch that must be skipped: see Replication.admit. No checkpoint
// can therefore record that a batch was seen without also holding its effects.
func (ks *Keyspace) BeginBatch(h BatchHeader) (fresh bool) {
	ks.batch.Lock()
	ks.unsavedLog.Add(h.Size)
	ks.mu.Lock()
	defer ks.mu.Unlock()
	ks.state.Index = h.Index
	if !ks.replicated {
		return true
	}
	return ks.state.Replication.advance(h)
}

// EndBatch must follow each BeginBatch.
func (ks *Keyspace) EndBatch() { ks.batch.Unlock() }

// Stats are the gauges and counters of a Keyspace.
type Stats struct {
	Keys        int64  // public keys, including expired ones that are not yet deleted
	FlushedKeys int64  // keys that a flush has hidden, and that are not yet deleted
	NewKeys     int    // keys that a scan of the file may not show yet
	CacheBytes  int64  // chunks and indexes in memory
	DirtyBytes  int64  // the part of CacheBytes that awaits a checkpoint
	Changes     uint64 // made to public keys, counted as Redis counts them
}

// Stats returns the current figures.
func (ks *Keyspace) Stats() Stats {
	ks.mu.Lock()
	defer ks.mu.Unlock()
	cached, dirty := ks.pool.Usage()
	return Stats{
		Keys:        ks.visibleState().Keys(),
		FlushedKeys: ks.state.Flushed,
		NewKeys:     ks.cache.created.Len(),
		CacheBytes:  cached + ks.cache.weight,
		DirtyBytes:  dirty + ks.cache.unsavedWeight.Load(),
		Changes:     ks.changes,
	}
}

// ResetChanges makes Stats.Changes count from now, so that it leaves out a replay.
func (ks *Keyspace) ResetChanges() {
	ks.mu.Lock()
	defer ks.mu.Unlock()
	ks.changes = 0
}

// Unsaved is the bytes that await a checkpoint.
type Unsaved struct {
	Log     int64 // of the batches that a restart would apply again
	Entries int64 // of memory, for keys and their roots
	Names   int64 // of those keys alone
	Chunks  int64 // of memory, for chunks and the rest of the indexes
}

// Unsaved returns the present figures. It does not wait for a running command.
func (ks *Keyspace) Unsaved() Unsaved {
	_, chunks := ks.pool.Usage()
	return Unsaved{Log: ks.unsavedLog.Load(), Entries: ks.cache.unsavedWeight.Load(), Names: ks.cache.unsavedNames.Load(), Chunks: chunks}
}

// FindFlushed examines up to limit keys of one database, starting at from, and returns those
// that a flush has hidden. It stops once their names have maxBytes. Next is where to go on, or
// empty if no more can be found.
func (ks *Keyspace) FindFlushed(from Key, limit, maxBytes int) (hidden []Key, next Key, err error) {
	tx := ks.Begin(0)
	err = tx.Inspect(func() error {
		if st := tx.state(); st.Flushed == 0 || st.DatabaseOf(from).FlushedAt == 0 {
			return nil
		}
		var seen, size int
		return tx.scan(from, limit+1, func(l listing) bool {
			seen++
			switch {
			case l.key[0] != from[0]:
				return false
			case seen > limit || size >= maxBytes:
				next = l.key
				return false
			case !l.deleted && tx.state().Hides(l.key, l.version):
				hidden = append(hidden, l.key)
				size += len(l.key)
			}
			return true
		})
	})
	return hidden, next, err
}
