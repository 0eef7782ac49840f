package keyspace

import (
	"sync/atomic"

	"github.com/tidwall/btree"

	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/value"
)

// maxSecondChances keeps one eviction from going through the whole cache, if all of it is in use.
const maxSecondChances = 64

// A cache holds the entries of recently used keys, and of all keys that the file does
// not have yet. Keyspace.mu guards it.
type cache struct {
	file  *disk.File
	pool  *value.Pool
	limit int64

	entries table
	recent  Entry          // ends of the list of evictable entries, the next to be considered first
	latest  *Entry         // the entry that was looked up or added last
	dirty   []*Entry       // those that the next checkpoint takes
	created btree.Set[Key] // keys that a scan of the file may not show
	tiny    tinyKeys

	loading map[Key]chan struct{} // keys being read from the file; each channel closes afterwards
	saves   uint64                // rises whenever entries return from a checkpoint

	weight        int64        // of all entries
	unsavedWeight atomic.Int64 // of those that are dirty or saving
	unsavedNames  atomic.Int64 // the bytes of their keys
}

func (c *cache) init(file *disk.File, pool *value.Pool, limit int64) {
	c.file, c.pool, c.limit = file, pool, limit
	c.loading = map[Key]chan struct{}{}
	c.tiny.init(limit)
	c.recent.prev, c.recent.next = &c.recent, &c.recent
}

// get returns key's entry if it is in memory, and otherwise nil.
func (c *cache) get(key Key) *Entry {
	e := c.entries.get(key)
	if e != nil {
		e.used, c.latest = true, e // Moving it in the list instead would cost two more cache misses.
	}
	return e
}

// add takes an entry from load. A later add may evict it, unless it is first passed to
// markDirty.
func (c *cache) add(e *Entry) {
	delete(c.loading, e.key) // Any other load of the key may be out of date by the time it ends.
	c.evict()
	e.hash = e.key.hash()
	c.entries.add(e)
	c.latest = e
	c.link(e)
	c.weigh(e)
}

// load reads key's entry from the file. It needs no lock.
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

// unlink takes e out of the list of evictable entries, if it is there.
func (e *Entry) unlink() {
	if e.next == nil {
		return
	}
	e.prev.next, e.next.prev = e.next, e.prev
	e.prev, e.next = nil, nil
}

// evict drops entries until the cache is within its limit. An entry that has been used gets a
// second chance. The latest one always stays, however large.
func (c *cache) evict() {
	chances := maxSecondChances
	for c.weight > c.limit && c.recent.next != c.recent.prev {
		e := c.recent.next
		e.unlink()
		if e.used && chances > 0 || e == c.latest {
			e.used, chances = false, chances-1
			c.link(e)
			continue
		}
		c.entries.remove(e)
		c.tiny.set(e, false)
		c.weight -= e.weight
	}
	c.pool.Reserve(c.weight)
}

// weigh brings what the cache knows of e's size up to date.
func (c *cache) weigh(e *Entry) {
	c.tiny.update(e)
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
// the next add, which could evict e.
func (c *cache) markDirty(e *Entry) {
	if e.dirty {
		return
	}
	if !e.saving {
		e.unlink()
		c.unsavedWeight.Add(e.weight)
		c.unsavedNames.Add(int64(len(e.key)))
	}
	if !e.onDisk {
		c.created.Insert(e.key)
	}
	e.dirty = true
	c.dirty = append(c.dirty, e)
}

// startSaving hands a dirty entry to a checkpoint.
func (e *Entry) startSaving() {
	e.dirty, e.saving = false, true
	e.onDisk = e.onDisk && e.value != nil
}

// saved takes e back from a checkpoint, which either stored or deleted its record.
func (c *cache) saved(e *Entry, stored bool) {
	if !e.onDisk && (stored || !e.dirty) {
		c.created.Delete(e.key)
	}
	c.saves++
	e.saving, e.onDisk = false, stored
	if !e.dirty {
		c.unsavedWeight.Add(-e.weight)
		c.unsavedNames.Add(-int64(len(e.key)))
		c.link(e)
		c.evict()
	}
}
