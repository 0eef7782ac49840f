package store

import (
	"context"
	"errors"
	"time"

	"github.com/bitfield/bitfield/store/internal/job"
	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/wire"
)

const (
	reapInterval = 250 * time.Millisecond
	reapStep     = 512 // keys examined in one turn at the lock
	// reapBytes bounds the names in one deletion, which must fit in the margin of a full disk.
	reapBytes = 64 << 10
)

// reap deletes those of its keys that have expired or been flushed.
type reap struct{ candidates []Key }

func (r *reap) effect() effect           { return logged(writes, kindReap, r) }
func (*reap) cost() cost                 { return cost{} }
func (r *reap) codeInputs(c *wire.Codec) { codeKeys(c, &r.candidates) }
func (*reap) codeOutputs(*wire.Codec)    {}

func (r *reap) keys(visit func(keyUse)) {
	for _, key := range r.candidates {
		visit(writing(key))
	}
}

// estimate looks at no key, so that the large indexes are loaded and freed one at a time.
func (r *reap) estimate(e *estimator) {
	e.blocks = true
	for _, key := range r.candidates {
		e.disk += pendingOverhead + int64(len(key))
	}
}

func (r *reap) run(tx *txn) error {
	for _, key := range r.candidates {
		if _, err := tx.open(key); err != nil { // Opening such a key deletes it.
			return err
		}
	}
	return nil
}

// reap logs the deletion of keys that were found expired or flushed.
func (s *Store) reap(ctx context.Context, expired []keyspace.Key) error {
	return s.write(ctx, []Command{&reap{fromInternal(expired)}})
}

// reapUntil frees the keys that commands already treat as gone, until ctx ends. Their
// deletion goes through the log, which is how watchers learn of an expiry.
func (s *Store) reapUntil(ctx context.Context) {
	status := job.NewStatus("freeing expired keys", s.db.Logger)
	tick := time.NewTicker(reapInterval)
	defer tick.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-tick.C:
		}
		if s.fault() != nil {
			continue
		}
		err := errors.Join(s.reapUploads(ctx), s.reapExpired(ctx), s.reapFlushed(ctx))
		if ctx.Err() == nil {
			status.Report(err)
		}
	}
}

// reapExpired follows the file's index of expiry times, so it sees a key once
// a checkpoint has stored it.
func (s *Store) reapExpired(ctx context.Context) error {
	for mark := []byte{}; ctx.Err() == nil; {
		names, next, err := s.db.Dir.File.Expired(s.log.Now(), mark, reapStep, reapBytes)
		if len(names) == 0 {
			return err
		}
		stats := make([]Command, len(names))
		for i, name := range names {
			stats[i] = &Stat{Key: external(name)}
		}
		// The read deletes those that have not been renewed since the checkpoint.
		if err := s.read(ctx, stats, true); err != nil {
			return err
		}
		mark = next
	}
	return nil
}

func (s *Store) reapFlushed(ctx context.Context) error {
	for database := range Databases {
		for from := keyspace.Space(database); from != ""; {
			hidden, next, err := s.keys.FindFlushed(from, reapStep, reapBytes)
			if err == nil && len(hidden) > 0 {
				err = s.reap(ctx, hidden)
			}
			if err != nil || ctx.Err() != nil {
				return err
			}
			from = next
		}
	}
	return nil
}
