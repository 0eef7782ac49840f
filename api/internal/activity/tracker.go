package activity

import (
	"context"
	"hash/maphash"
	"sync"
	"sync/atomic"

	"github.com/bitfield/bitfield/store"
)

// changeSlots is the size of Tracker.changedAt. Keys that share a slot cost a needless
// invalidation if one changes while the other is being read.
const changeSlots = 1 << 15

// Tracker tells clients when a key that they may have cached has changed. As in Redis it knows
// keys by name alone, so a change in one database invalidates that name in all.
//
// It observes the store only while some client tracks. The store then calls it under the store's
// own lock, so nothing that holds mu may call the store, or block.
type Tracker struct {
	observing     sync.Mutex // guards stopObserving, and is taken before the store's lock
	stopObserving func()

	clock atomic.Uint64 // counts changes, and moves only under mu

	mu        sync.Mutex // guards the rest, and the state of every Cache
	caches    map[*Cache]struct{}
	opened    uint64 // how many caches there have ever been
	readers   readerTable
	prefixes  prefixTable
	waiting   int // bytes in the queues of all caches
	seed      maphash.Seed
	changedAt *[changeSlots]slot // by the hash of a name
	flushedAt uint64
}

// A slot says when some keys last changed, by the tracker's clock.
type slot struct {
	latest uint64
	by     uint64 // the id of the cache that need not hear of that change, or 0
	others uint64 // the latest change that this cache must hear of
}

// changedFor returns the latest change that c must hear of.
func (s *slot) changedFor(c *Cache) uint64 {
	if s.by == c.id {
		return s.others
	}
	return s.latest
}

// Open starts tracking for one client of st. The tracker calls wake when there is something to
// Drain, and wake must not block. With broadcast, the client hears of the keys that match its
// prefixes, and otherwise of those that it has read.
func (t *Tracker) Open(st *store.Store, broadcast bool, wake func()) *Cache {
	t.observing.Lock()
	defer t.observing.Unlock()
	c := &Cache{tracker: t, broadcast: broadcast, wake: wake}
	t.add(c)
	if t.stopObserving == nil {
		t.stopObserving = st.ObserveChanges(t.changed, t.flushed)
	}
	return c
}

func (t *Tracker) add(c *Cache) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.caches == nil {
		t.caches, t.seed, t.changedAt = map[*Cache]struct{}{}, maphash.MakeSeed(), new([changeSlots]slot)
	}
	t.caches[c] = struct{}{}
	t.opened++
	c.id = t.opened
}

// Close ends the client's tracking.
func (c *Cache) Close() {
	t := c.tracker
	t.observing.Lock()
	defer t.observing.Unlock()
	if t.remove(c) == 0 {
		t.stopObserving()
		t.stopObserving = nil
	}
}

// remove leaves c in the table of readers, which would take long to search.
func (t *Tracker) remove(c *Cache) (remaining int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, prefix := range c.prefixes {
		t.prefixes.remove(prefix, c)
	}
	c.dropNames()
	c.closed, c.wake, c.prefixes = true, nil, nil
	delete(t.caches, c)
	if len(t.caches) == 0 {
		t.readers = readerTable{}
	}
	return len(t.caches)
}

func (t *Tracker) slot(name string) *slot {
	return &t.changedAt[maphash.String(t.seed, name)%changeSlots]
}

func (t *Tracker) changed(cause context.Context, name string) {
	var by uint64
	writer, _ := cause.Value(writerKey{}).(*Cache)
	if writer != nil {
		by = writer.id
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	s := t.slot(name)
	if s.by != by {
		s.by, s.others = by, s.latest
	}
	s.latest = t.clock.Add(1)
	t.readers.invalidate(name, writer)
	t.prefixes.invalidate(name, writer)
}

func (t *Tracker) flushed() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.flushedAt = t.clock.Add(1)
	t.readers = readerTable{}
	for c := range t.caches {
		c.invalidateAll()
	}
}

// TrackingStats are the gauges of a Tracker.
type TrackingStats struct {
	Clients  int
	Keys     int
	Items    int // pairs of a key and a client that has read it
	Prefixes int
}

// Stats returns the current figures.
func (t *Tracker) Stats() TrackingStats {
	t.mu.Lock()
	defer t.mu.Unlock()
	return TrackingStats{len(t.caches), len(t.readers.byName), t.readers.items, len(t.prefixes.byPrefix)}
}
