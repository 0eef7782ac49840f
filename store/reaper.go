package store

import (
	"context"
	"errors"
	"time"

	"github.com/bitfield/bitfield/store/internal/wire"
)

const (
	reapInterval = 250 * time.Millisecond
	reapStep     = 512 // keys examined in one turn at the lock
)

// reap deletes those of its keys that have expired or been flushed.
type reap struct{ keys []Key }

func (*reap) role() role           { return writes }
func (*reap) kind() kind           { return kindReap }
func (r *reap) code(c *wire.Codec) { codeKeys(c, &r.keys) }

func (r *reap) run(tx *txn) error {
	for _, key := range r.keys {
		if _, err := tx.open(key); err != nil {
			return err
		}
	}
	return nil
}

// reapUntil frees the keys that commands already treat as gone. Their deletion
// goes through the log, which is how watchers learn of an expiry.
func (s *Store) reapUntil(ctx context.Context) {
	var failed failure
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
		if err := errors.Join(s.reapExpired(ctx), s.reapFlushed(ctx)); ctx.Err() == nil {
			s.report(&failed, "freeing expired keys", err)
		}
	}
}

// reapExpired follows the file's index of expiry times, so it sees a key once
// a checkpoint has stored it.
func (s *Store) reapExpired(ctx context.Context) error {
	for mark := []byte{}; ctx.Err() == nil; {
		names, next, err := s.dir.file.Expired(s.now(), mark, reapStep)
		if len(names) == 0 {
			return err
		}
		stats := make([]Command, len(names))
		for i, name := range names {
			stats[i] = &Stat{Key: Key(name)}
		}
		// Reading an expired key reaps it.
		if err := s.read(ctx, stats, true); err != nil {
			return err
		}
		mark = next
	}
	return nil
}

func (s *Store) reapFlushed(ctx context.Context) error {
	for from := Key(publicSpace); from != ""; {
		hidden, next, err := s.findFlushed(from)
		if err == nil && len(hidden) > 0 {
			err = s.Do(ctx, &reap{hidden})
		}
		if err != nil || ctx.Err() != nil {
			return err
		}
		from = next
	}
	return nil
}

func (s *Store) findFlushed(from Key) (hidden []Key, next Key, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.state.flushed == 0 {
		return nil, "", nil
	}
	var seen int
	err = s.keys.scan(from, func(key Key, version uint64, _ int64) bool {
		if seen++; seen > reapStep {
			next = key
			return false
		}
		if s.state.hides(key, version) {
			hidden = append(hidden, key)
		}
		return key.public()
	})
	return hidden, next, err
}
