package activity

import (
	"context"
	"slices"
	"strings"
	"sync/atomic"
)

// A Cache stands for the values that one client has cached. Its methods must not be called
// concurrently, and they come in this order:
//
//  1. BeginRead, before the store runs some commands.
//  2. Track, for each key that a command has read.
//  3. Drain, but not until that command's reply has been written.
//
// A key that has changed since BeginRead is invalidated at once, and any other when it next
// changes. So every reply that is out of date is followed by an invalidation, even if the keys are
// known only after the read, or if Drain is called between the replies of a pipeline.
type Cache struct {
	tracker   *Tracker
	id        uint64
	broadcast bool

	begun   bool   // BeginRead has been called
	beganAt uint64 // the tracker's clock at that time

	pending atomic.Bool // there is something to Drain

	// The tracker's lock guards the rest.
	wake     func()
	closed   bool
	prefixes []string // in order
	queue    queue
}

type writerKey struct{}

// NoLoop returns a context whose writes do not invalidate c.
func (c *Cache) NoLoop(ctx context.Context) context.Context {
	return context.WithValue(ctx, writerKey{}, c)
}

// BeginRead notes the moment from which changes matter to Track.
func (c *Cache) BeginRead() { c.begun, c.beganAt = true, c.tracker.clock.Load() }

// Track notes that the client may cache what was read from a key since BeginRead.
func (c *Cache) Track(name string) {
	t := c.tracker
	t.mu.Lock()
	defer t.mu.Unlock()
	switch {
	case c.broadcast && !slices.ContainsFunc(c.prefixes, func(prefix string) bool { return strings.HasPrefix(name, prefix) }):
	case !c.begun || max(t.slot(name).changedFor(c), t.flushedAt) > c.beganAt:
		c.invalidate(name)
	case !c.broadcast:
		t.readers.add(name, c)
	}
}
