package store

import (
	"context"
	"slices"
	"sync"
)

type subscriber struct {
	signal      chan struct{}
	wantFlushes bool
}

func (f *feed) notify(key Key) {
	for _, sub := range f.subscribers[key] {
		signal(sub.signal)
	}
}

func (f *feed) notifyFlush() {
	for key, subs := range f.subscribers {
		for _, sub := range subs {
			if sub.wantFlushes && key.public() {
				signal(sub.signal)
			}
		}
	}
}

// Subscribe returns a channel that is signalled after key changes, until cancel.
// Signals do not pile up.
func (s *Store) Subscribe(key Key) (changed <-chan struct{}, cancel func()) {
	return s.subscribe(key, true)
}

func (s *Store) subscribe(key Key, wantFlushes bool) (<-chan struct{}, func()) {
	sub := subscriber{make(chan struct{}, 1), wantFlushes}
	s.mu.Lock()
	defer s.mu.Unlock()
	all := s.feed.subscribers
	all[key] = append(all[key], sub)
	return sub.signal, sync.OnceFunc(func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		if all[key] = slices.DeleteFunc(all[key], func(other subscriber) bool { return other == sub }); len(all[key]) == 0 {
			delete(all, key)
		}
	})
}

// Watch is an optimistic lock on a key, as in Redis's WATCH.
type Watch struct {
	guard Require
	// A key that was created and deleted again looks unchanged to the guard.
	changed <-chan struct{}
	cancel  func()
}

// Watch notes key's present state. Close the result.
func (s *Store) Watch(ctx context.Context, key Key) (*Watch, error) {
	w := &Watch{}
	w.changed, w.cancel = s.subscribe(key, false)
	stat := &Stat{Key: key}
	err := s.Do(ctx, stat)
	if err == nil && len(w.changed) > 0 {
		// The change may have come before this call, or after the look. A missing
		// key has no version to tell which, so look again.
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
		return &Require{Key: w.guard.Key, Exists: true, Versions: []Cursor{{}}} // which no key has
	}
	guard := w.guard
	return &guard
}

// Close ends the watch. Repeating it is harmless.
func (w *Watch) Close() { w.cancel() }
