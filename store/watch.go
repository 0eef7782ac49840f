package store

import (
	"context"

	"github.com/bitfield/bitfield/store/internal/wire"
)

// Watch is an optimistic lock on a key, as in Redis's WATCH.
type Watch struct {
	store *Store
	guard Require
	// The guard alone would miss a key that was created and then deleted again.
	changed <-chan struct{}
	cancel  func()
}

// Watch notes key's present state. Close the result.
func (s *Store) Watch(ctx context.Context, key Key) (*Watch, error) {
	w := &Watch{store: s}
	w.changed, w.cancel = s.keys.Subscribe(key.internal(), false)
	stat := &Stat{Key: key}
	err := s.Do(ctx, stat)
	if err == nil && len(w.changed) > 0 {
		// The change may have come before or after the Stat. A missing key has no
		// version that would tell which, so look again.
		<-w.changed
		if !stat.Info.Exists {
			err = s.Do(ctx, stat)
		}
	}
	if err != nil {
		w.Close()
		return nil, err
	}
	w.guard = Require{Key: key, Exists: stat.Info.Exists}
	if stat.Info.Exists {
		w.guard.Versions = []Cursor{stat.Info.Version}
	}
	return w, nil
}

// Guard returns a command that fails with ErrPrecondition if the key has
// changed, expired or been flushed since Watch. For a key that was missing, it may
// also fail if hundreds of other keys are deleted while it is on its way to the log.
func (w *Watch) Guard() Command {
	now := w.store.Cursor() // first, so that the channel shows every change up to this moment
	if len(w.changed) > 0 {
		return &Require{Key: w.guard.Key, Exists: true, Versions: []Cursor{{}}} // No key has this version.
	}
	if !w.guard.Exists {
		return &unchanged{w.guard.Key, now.seq}
	}
	guard := w.guard
	return &guard
}

// Close ends the watch. Repeating it is harmless.
func (w *Watch) Close() { w.cancel() }

// unchanged is a guard. It fails with ErrPrecondition if a key has been written after some
// moment, even if it is missing again.
type unchanged struct {
	key   Key
	since uint64 // the number of a writing command
}

func (u *unchanged) effect() effect          { return logged(guards, kindUnchanged, u) }
func (u *unchanged) keys(visit func(keyUse)) { visit(reading(u.key)) }
func (*unchanged) cost() cost                { return cost{} }
func (*unchanged) codeOutputs(*wire.Codec)   {}

func (u *unchanged) codeInputs(c *wire.Codec) {
	u.key.code(c)
	wire.Uint(c, &u.since)
}

func (u *unchanged) run(tx *txn) error {
	changed, err := tx.ChangedSince(u.key.internal(), u.since)
	if changed {
		return ErrPrecondition
	}
	return err
}
