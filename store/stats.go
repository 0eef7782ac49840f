package store

import "time"

// Stats are a store's gauges, and its counters since Open.
type Stats struct {
	Keys        int64  // includes expired keys for about a second
	CacheBytes  int64  // chunks and indexes in memory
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
	keys := s.keys.Stats()
	syncs, writes := s.syncs.Totals()
	return Stats{
		Keys:        keys.Keys,
		CacheBytes:  keys.CacheBytes,
		DirtyBytes:  keys.DirtyBytes,
		DiskBytes:   s.db.Dir.File.Size(),
		UsedBytes:   s.db.Dir.File.Used(),
		Changes:     keys.Changes,
		Writes:      writes,
		Syncs:       syncs,
		Checkpoints: s.db.Checkpoints.Count(),
		ChunkLoads:  s.keys.Pool().Loads(),
	}
}

// ObserveSyncs has f called after each sync of the log. Writers wait for it.
func (s *Store) ObserveSyncs(f func(writes int, took time.Duration)) { s.syncs.Observe(f) }
