package keyspace

import (
	"cmp"
	"context"
	"slices"
)

// maxObservedKeys is the most keys of a long write that observers hear of one by one. They are
// told under the lock, so a larger write is reported as a flush.
const maxObservedKeys = 8192

// An observer hears of the changes to all public keys.
type observer struct {
	changed func(cause context.Context, name string)
	flushed func()
}

// Observe has changed called when a public key changes, and flushed when any number may have,
// until cancel. Both are called under the lock, before any read can see the change.
func (ks *Keyspace) Observe(changed func(cause context.Context, name string), flushed func()) (cancel func()) {
	var flushedAt uint64
	o := &observer{changed, func() {
		if flushedAt != ks.state.Seq { // One command may flush every database.
			flushedAt = ks.state.Seq
			flushed()
		}
	}}
	ks.mu.Lock()
	defer ks.mu.Unlock()
	ks.feed.observers = append(ks.feed.observers, o)
	return func() {
		ks.mu.Lock()
		defer ks.mu.Unlock()
		ks.feed.observers = slices.DeleteFunc(ks.feed.observers, func(other *observer) bool { return other == o })
	}
}

// SetCause gives observers the context of the call that makes the changes to come. It may be nil.
// A long write reports all its changes with the last one.
func (tx *Tx) SetCause(cause context.Context) { tx.cause = cause }

func (f *feed) reportChange(cause context.Context, key Key) {
	for _, o := range f.observers {
		if key.IsPublic() {
			o.changed(cmp.Or(cause, context.Background()), key.Name())
		}
	}
}

func (f *feed) reportFlush() {
	for _, o := range f.observers {
		o.flushed()
	}
}
