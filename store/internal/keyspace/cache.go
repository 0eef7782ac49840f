package keyspace

import (
	"sync/atomic"

	"github.com/tidwall/btree"

	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/value"
)

// A cache holds the entries of recently used keys, and of all keys that the file does
// not have yet. Keyspace.mu guards it.
type cache struct {
	file  *disk.File
	pool  *value.Pool
	limit int64

	entries map[Key]*Entry
	recent  Entry          // ends of the list of evictable entries, least recent first
	dirty   []*Entry       // those that the next checkpoint takes
	created btree.Set[Key] // keys that a scan of the file may not show

	weight        int64        // of all entries
	unsavedWeight atomic.Int64 // of those that are dirty or saving
}

func (c *cache) init(file *disk.File, pool *value.Pool, limit int64) {
	c.file, c.pool, c.limit = file, pool, limit
	c.entries = map[Key]*Entry{}
	c.recent.prev, c.recent.next = &c.recent, &c.recent
}

// get returns key's entry. A later get may evict it, unless it is first
// passed to markDirty.
func (c *cache) get(key Key) (*Entry, error) {
	if e := c.entries[key]; e != nil {
		if e.next != nil && e.next != &c.recent {
			e.unlink()
			c.link(e)
		}
		return e, nil
	}
	if !key.Valid() {
		return nil, ErrInvalidKey
	}
	e, err := c.load(key)
	if err != nil {
		return nil, err
	}
	c.evict()
	c.entries[key] = e
	c.link(e)
	c.weigh(e)
	return e, nil
}

func (c *cache) load(key Key) (*Entry, error) {
	record, found, err := c.file.Get(string(key))
	if err != nil || !found {
		return &Entry{key: key}, err
	}
	e := &Entry{key: key, expiresAt: record.ExpiresAt, onDisk: true}
	var index []byte
	e.version, index = SplitRecord(record.Body)
	e.value, err = c.pool.Load(index)
	return e, err
}

func (c *cache) link(e *Entry) {
	e.prev, e.next = c.recent.prev, &c.recent
	e.prev.next, e.next.prev = e, e
}

func (e *Entry) unlink() {
	e.prev.next, e.next.prev = e.next, e.prev
	e.prev, e.next = nil, nil
}

// evict drops entries until the cache is within its limit. It keeps the most recent
// entry, however large.
func (c *cache) evict() {
	for c.weight > c.limit && c.recent.next != c.recent.prev {
		e := c.recent.next
		e.unlink()
		delete(c.entries, e.key)
		c.weight -= e.weight
	}
	c.pool.Reserve(c.weight)
}

// weigh brings e's weight up to date.
func (c *cache) weigh(e *Entry) {
	weight := Weight(e.key, e.value)
	if weight == e.weight {
		return
	}
	if e.dirty || e.saving {
		c.unsavedWeight.Add(weight - e.weight)
	}
	c.weight += weight - e.weight
	e.weight = weight
	c.evict()
}

// markDirty keeps e in memory until a checkpoint has stored it. It must come before
// the next get, which could evict e.
func (c *cache) markDirty(e *Entry) {
	if e.dirty {
		return
	}
	if !e.saving {
		e.unlink()
		c.unsavedWeight.Add(e.weight)
	}
	if !e.onDisk {
		c.created.Insert(e.key)
	}
	e.dirty = true
	c.dirty = append(c.dirty, e)
}

// takeDirty hands the dirty entries to a checkpoint.
func (c *cache) takeDirty() []*Entry {
	taken := c.dirty
	c.dirty = nil
	for _, e := range taken {
		e.dirty, e.saving = false, true
		e.onDisk = e.onDisk && e.value != nil
	}
	return taken
}

// saved takes e back from a checkpoint, which either stored or deleted its record.
func (c *cache) saved(e *Entry, stored bool) {
	if !e.onDisk && (stored || !e.dirty) {
		c.created.Delete(e.key)
	}
	e.saving, e.onDisk = false, stored
	if !e.dirty {
		c.unsavedWeight.Add(-e.weight)
		c.link(e)
		c.evict()
	}
}

// scan visits the keys in order, starting at from, while visit returns true. It merges
// the file with the cache, and includes keys that have expired or been flushed.
func (c *cache) scan(from Key, visit func(key Key, version uint64, expiresAt int64) bool) error {
	created := c.created.Iter()
	hasCreated, more := created.Seek(from), true
	show := func(e *Entry) {
		more = e.value == nil || visit(e.key, e.version, e.expiresAt)
	}
	err := c.file.Scan(string(from), func(name []byte, r disk.Record) bool {
		for ; more && hasCreated && string(created.Key()) <= string(name); hasCreated = created.Next() {
			if string(created.Key()) != string(name) {
				show(c.entries[created.Key()])
			}
		}
		if !more {
			return false
		}
		if e := c.entries[Key(name)]; e != nil {
			show(e)
		} else {
			version, _ := SplitRecord(r.Body)
			more = visit(Key(name), version, r.ExpiresAt)
		}
		return more
	})
	for ; err == nil && more && hasCreated; hasCreated = created.Next() {
		show(c.entries[created.Key()])
	}
	return err
}
