package datadir

import (
	"log/slog"

	"github.com/bitfield/bitfield/store/internal/keyspace"
)

// Options configure a Database. Each must be set, except MaxDisk.
type Options struct {
	CacheSize int64
	MaxDisk   int64 // zero is no quota
	Logger    *slog.Logger
}

// Database is an open directory with its keys loaded.
type Database struct {
	Dir         *Dir
	Keys        *keyspace.Keyspace
	Checkpoints *Checkpointer
	Space       *Space
	Logger      *slog.Logger
}

// Load returns the keys of dir as its last checkpoint, which stored st, left them. It first
// migrates an older format. It replays nothing, and starts no goroutine.
func Load(dir *Dir, st keyspace.State, opts Options) (*Database, error) {
	if err := migrate(dir, st, opts.Logger); err != nil {
		return nil, err
	}
	keys, err := keyspace.New(dir.File, st, opts.CacheSize, opts.Logger)
	if err != nil {
		return nil, err
	}
	space := newSpace(dir, keys, opts)
	keys.Pool().RetrySpillsWith(space.Retry)
	return &Database{Dir: dir, Keys: keys, Checkpoints: newCheckpointer(space, st.Index, opts), Space: space, Logger: opts.Logger}, nil
}
