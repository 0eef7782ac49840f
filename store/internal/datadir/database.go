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
	Logger      *slog.Logger

	maxDisk int64
}

// Load returns the keys of dir as its last checkpoint, which stored st, left them. It
// replays nothing, and starts no goroutine.
func Load(dir *Dir, st keyspace.State, opts Options) (*Database, error) {
	keys, err := keyspace.New(dir.File, st, opts.CacheSize, opts.Logger)
	if err != nil {
		return nil, err
	}
	return &Database{
		Dir: dir, Keys: keys, Checkpoints: newCheckpointer(dir, keys, st.Index, opts),
		Logger: opts.Logger, maxDisk: opts.MaxDisk,
	}, nil
}
