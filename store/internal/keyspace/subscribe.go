package keyspace

import (
	"context"
	"slices"
	"sync"

	"github.com/bitfield/bitfield/store/internal/job"
)

type subscriber struct {
	signal      chan struct{}
	wantFlushes bool
}

// Subscribe returns a channel that is signalled after key changes, until cancel. With
// wantFlushes, every flush of its database signals it too, whether or not the key existed.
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

func (f *feed) notify(cause context.Context, key Key) {
	f.reportChange(cause, key)
	for _, sub := range f.subscribers[key] {
		job.Signal(sub.signal)
	}
}

func (f *feed) notifyFlush(database int) {
	f.reportFlush()
	for key, subs := range f.subscribers {
		for _, sub := range subs {
			if sub.wantFlushes && key.IsPublic() && key.Database() == database {
				job.Signal(sub.signal)
			}
		}
	}
}

// notifyAtEnd sends the signals of a long write. Until now, a subscriber that woke would have
// seen only the view before it.
func (tx *Tx) notifyAtEnd(before *view) {
	ks := tx.ks
	for database := range Databases {
		if ks.state.Databases[database].FlushedAt != before.state.Databases[database].FlushedAt {
			ks.feed.notifyFlush(database)
		}
	}
	notify := func(key Key) {
		// An entry that has changed is dirty, and so is in the cache.
		if e := ks.cache.entries.get(key); e != nil && e.touched > before.state.Seq {
			ks.feed.notify(tx.cause, key)
		}
	}
	observed := len(ks.feed.observers) > 0
	if observed && before.images.Len() > maxObservedKeys {
		ks.feed.reportFlush()
		observed = false
	}
	if !observed && before.images.Len() > len(ks.feed.subscribers) {
		for key := range ks.feed.subscribers {
			notify(key)
		}
		return
	}
	before.images.Scan(func(key Key, _ *Entry) bool {
		notify(key)
		return true
	})
}
