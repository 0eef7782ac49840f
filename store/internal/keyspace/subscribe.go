package keyspace

import (
	"slices"
	"sync"

	"github.com/bitfield/bitfield/store/internal/job"
)

type subscriber struct {
	signal      chan struct{}
	wantFlushes bool
}

// Subscribe returns a channel that is signalled after key changes, until cancel. With
// wantFlushes, every flush signals it too, whether or not the key existed.
func (ks *Keyspace) Subscribe(key Key, wantFlushes bool) (changed <-chan struct{}, cancel func()) {
	sub := subscriber{make(chan struct{}, 1), wantFlushes}
	ks.mu.Lock()
	defer ks.mu.Unlock()
	all := ks.feed.subscribers
	all[key] = append(all[key], sub)
	return sub.signal, sync.OnceFunc(func() {
		ks.mu.Lock()
		defer ks.mu.Unlock()
		all[key] = slices.DeleteFunc(all[key], func(other subscriber) bool { return other == sub })
		if len(all[key]) == 0 {
			delete(all, key)
		}
	})
}

func (f *feed) notify(key Key) {
	for _, sub := range f.subscribers[key] {
		job.Signal(sub.signal)
	}
}

func (f *feed) notifyFlush() {
	for key, subs := range f.subscribers {
		for _, sub := range subs {
			if sub.wantFlushes && key.IsPublic() {
				job.Signal(sub.signal)
			}
		}
	}
}

// notify signals key's subscribers as soon as they can see the step's changes.
func (tx *Tx) notify(key Key) {
	if tx.mode != longWrite {
		tx.ks.feed.notify(key)
		return
	}
	if tx.changed == nil {
		tx.changed = map[Key]struct{}{}
	}
	tx.changed[key] = struct{}{}
}

func (tx *Tx) notifyFlush() {
	if tx.mode != longWrite {
		tx.ks.feed.notifyFlush()
	}
}

// notifyAtEnd sends the signals that a long write has held back.
func (tx *Tx) notifyAtEnd(before *State) {
	if tx.ks.state.FlushedAt != before.FlushedAt {
		tx.ks.feed.notifyFlush()
	}
	if len(tx.changed) <= len(tx.ks.feed.subscribers) {
		for key := range tx.changed {
			tx.ks.feed.notify(key)
		}
	} else {
		for key := range tx.ks.feed.subscribers {
			if _, changed := tx.changed[key]; changed {
				tx.ks.feed.notify(key)
			}
		}
	}
	tx.changed = nil
}
