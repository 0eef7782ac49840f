package store

import "context"

// Watch is an optimistic lock on a key, as in Redis's WATCH.
type Watch struct {
	guard Require
	// The guard alone would miss a key that was created and then deleted again.
	changed <-chan struct{}
	cancel  func()
}

// Watch notes key's present state. Close the result.
func (s *Store) Watch(ctx context.Context, key Key) (*Watch, error) {
	w := &Watch{}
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
// changed, expired or been flushed since Watch.
func (w *Watch) Guard() Command {
	if len(w.changed) > 0 {
		return &Require{Key: w.guard.Key, Exists: true, Versions: []Cursor{{}}} // No key has this version.
	}
	guard := w.guard
	return &guard
}

// Close ends the watch. Repeating it is harmless.
func (w *Watch) Close() { w.cancel() }
