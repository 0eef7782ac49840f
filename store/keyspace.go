package store

import (
	"encoding/binary"
	"sync/atomic"

	"github.com/tidwall/btree"

	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/value"
)

// entryWeight is the memory charged for an entry, beside its name and value.
const entryWeight = 224

// An entry is what memory knows of a key, which may be that it is missing.
type entry struct {
	key       Key
	value     *value.Value // nil if missing
	version   uint64
	expiresAt int64

	hash       uint64 // of key, once the feed has needed it
	weight     int64
	dirty      bool   // changed since a checkpoint last took it
	saving     bool   // in the checkpoint now being written
	onDisk     bool   // the file certainly has a record for the key
	prev, next *entry // in the recency list, unless dirty or saving
}

// A keyspace caches key records over the database file. Store.mu guards it.
type keyspace struct {
	file  *disk.File
	pool  *value.Pool
	limit int64

	entries map[Key]*entry
	recent  entry          // ends of the list of evictable entries, least recent first
	dirty   []*entry       // those that the next checkpoint takes
	created btree.Set[Key] // keys that a scan of the file may not show

	weight        int64        // of all entries
	unsavedWeight atomic.Int64 // of those that are dirty or saving
}

func (ks *keyspace) init(file *disk.File, pool *value.Pool, limit int64) {
	ks.file, ks.pool, ks.limit = file, pool, limit
	ks.entries = map[Key]*entry{}
	ks.recent.prev, ks.recent.next = &ks.recent, &ks.recent
}

// get returns key's entry. A later get may evict it, unless it is first
// passed to markDirty.
func (ks *keyspace) get(key Key) (*entry, error) {
	if e := ks.entries[key]; e != nil {
		if e.next != nil && e.next != &ks.recent {
			e.unlink()
			ks.link(e)
		}
		return e, nil
	}
	if !key.valid() {
		return nil, ErrInvalidKey
	}
	e, err := ks.load(key)
	if err != nil {
		return nil, err
	}
	ks.evict()
	ks.entries[key] = e
	ks.link(e)
	ks.weigh(e)
	return e, nil
}

func (ks *keyspace) load(key Key) (*entry, error) {
	record, found, err := ks.file.Get(string(key))
	if err != nil || !found {
		return &entry{key: key}, err
	}
	e := &entry{key: key, expiresAt: record.ExpiresAt, onDisk: true}
	var directory []byte
	e.version, directory = splitRecord(record.Body)
	e.value, err = ks.pool.Load(directory)
	return e, err
}

// A record's body is the key's version, then its value's directory.
func joinRecord(version uint64, directory []byte) []byte {
	return append(binary.AppendUvarint(make([]byte, 0, 10+len(directory)), version), directory...)
}

func splitRecord(body []byte) (version uint64, directory []byte) {
	version, n := binary.Uvarint(body)
	if n <= 0 {
		return 0, nil
	}
	return version, body[n:]
}

func (ks *keyspace) link(e *entry) {
	e.prev, e.next = ks.recent.prev, &ks.recent
	e.prev.next, e.next.prev = e, e
}

func (e *entry) unlink() {
	e.prev.next, e.next.prev = e.next, e.prev
	e.prev, e.next = nil, nil
}

// evict spares the most recent entry, however large.
func (ks *keyspace) evict() {
	for ks.weight > ks.limit && ks.recent.next != ks.recent.prev {
		e := ks.recent.next
		e.unlink()
		delete(ks.entries, e.key)
		ks.weight -= e.weight
	}
	ks.pool.Reserve(ks.weight)
}

func (ks *keyspace) weigh(e *entry) {
	weight := int64(entryWeight + len(e.key))
	if e.value != nil {
		weight += e.value.Weight()
	}
	if weight == e.weight {
		return
	}
	if e.dirty || e.saving {
		ks.unsavedWeight.Add(weight - e.weight)
	}
	ks.weight += weight - e.weight
	e.weight = weight
	ks.evict()
}

// markDirty keeps e, which the latest get returned, until a checkpoint has it.
func (ks *keyspace) markDirty(e *entry) {
	if e.dirty {
		return
	}
	if !e.saving {
		e.unlink()
		ks.unsavedWeight.Add(e.weight)
	}
	if !e.onDisk {
		ks.created.Insert(e.key)
	}
	e.dirty = true
	ks.dirty = append(ks.dirty, e)
}

// takeDirty hands the dirty entries to a checkpoint.
func (ks *keyspace) takeDirty() []*entry {
	taken := ks.dirty
	ks.dirty = nil
	for _, e := range taken {
		e.dirty, e.saving = false, true
		e.onDisk = e.onDisk && e.value != nil
	}
	return taken
}

// saved takes e back from a checkpoint that stored a record for it, or none.
func (ks *keyspace) saved(e *entry, stored bool) {
	if !e.onDisk && (stored || !e.dirty) {
		ks.created.Delete(e.key)
	}
	e.saving, e.onDisk = false, stored
	if !e.dirty {
		ks.unsavedWeight.Add(-e.weight)
		ks.link(e)
		ks.evict()
	}
}

// scan visits the keys from from on, in order, while visit returns true. It
// includes those that have expired or been flushed.
func (ks *keyspace) scan(from Key, visit func(key Key, version uint64, expiresAt int64) bool) error {
	created := ks.created.Iter()
	hasCreated, more := created.Seek(from), true
	show := func(e *entry) {
		more = e.value == nil || visit(e.key, e.version, e.expiresAt)
	}
	err := ks.file.Scan(string(from), func(name []byte, r disk.Record) bool {
		for ; more && hasCreated && string(created.Key()) <= string(name); hasCreated = created.Next() {
			if string(created.Key()) != string(name) {
				show(ks.entries[created.Key()])
			}
		}
		if !more {
			return false
		}
		if e := ks.entries[Key(name)]; e != nil {
			show(e)
		} else {
			version, _ := splitRecord(r.Body)
			more = visit(Key(name), version, r.ExpiresAt)
		}
		return more
	})
	for ; err == nil && more && hasCreated; hasCreated = created.Next() {
		show(ks.entries[created.Key()])
	}
	return err
}
