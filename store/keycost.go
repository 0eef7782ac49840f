package store

import (
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/value"
)

// What a key takes, apart from its name and its value.
const (
	changedKeyMemory = 512 // its entry, its image in a view, and its part of a checkpoint
	pinMemory        = 256
	heavyRoot        = 384 // the weight from which a root that is pinned repeatedly counts only once
	pendingOverhead  = 32  // of its update, if a checkpoint leaves that pending
	editOverhead     = 40  // of an edit in a journal
)

// use adds the look-up of a key, and the change of its entry if it is written. That includes
// the key's deletion.
func (e *estimator) use(use keyUse) {
	switch {
	case use.prefix:
	case use.writes:
		if entry := e.look(use.key); entry != nil && entry.Exists() {
			e.change(use.key, entry)
			e.work += entry.Value().Weight() / 2
			e.journalWhole(use.key, entry, value.Size{})
		}
	default:
		e.look(use.key)
	}
}

// look adds the look-up of a key, and returns its entry. That is nil if the look-up fails,
// as it then will in the command too. The entry is valid until the next look.
func (e *estimator) look(key Key) *keyspace.Entry {
	entry, _ := e.lookAndLoad(key)
	return entry
}

// lookAndLoad is look. It also returns the weight of a root that had to be loaded, which
// is counted nowhere, since the cache may evict it again.
func (e *estimator) lookAndLoad(key Key) (entry *keyspace.Entry, uncounted int64) {
	if e.refused() {
		return nil, 0
	}
	e.work += lookupWork
	entry, loaded, err := e.tx.Peek(key.internal())
	if err != nil || !loaded || !entry.Exists() {
		return entry, 0
	}
	weight := entry.Value().Weight()
	e.work += loadWork * weight
	return entry, weight
}

// search adds a read of two of a key's chunks, which may pin the key.
func (e *estimator) search(key Key) {
	_, uncounted := e.lookAndLoad(key)
	e.work += 2 * chunk.Size
	e.reserve(uncounted)
}

// pin adds the look-up of a key whose root the step keeps, whatever the cache evicts.
// It returns the entry if the key exists.
func (e *estimator) pin(key Key) *keyspace.Entry {
	if e.writes {
		if e.pinned == nil {
			e.pinned = map[Key]bool{}
		}
		e.pinned[key] = true
	}
	e.reserve(pinMemory)
	entry := e.look(key)
	if entry == nil || !entry.Exists() {
		return nil
	}
	v := entry.Value()
	if !e.roots[v] {
		e.reserve(v.Weight())
	}
	if !e.alone && v.Weight() > heavyRoot { // One command asks about each of its keys once.
		if e.roots == nil {
			e.roots = map[*value.Value]bool{}
		}
		e.roots[v] = true
	}
	return entry
}

// change adds a change to a key's entry, which must come from look.
func (e *estimator) change(key Key, entry *keyspace.Entry) {
	if !entry.Exists() {
		e.disk += disk.NameSize(int64(len(key)))
	}
	if !entry.Dirty() {
		e.disk += pendingOverhead + int64(len(key))
		e.reserve(changedKeyMemory + int64(len(key)))
		if entry.Exists() {
			e.reserve(entry.Value().Weight())
		}
	}
}

// touch adds a change to a key that leaves its value alone. It returns false if the key is invalid.
func (e *estimator) touch(key Key) bool {
	entry := e.look(key)
	if entry != nil && entry.Exists() {
		e.keep(key, entry)
	}
	return entry != nil
}

// keep is change for a key that keeps its value, whose root is then stored again.
func (e *estimator) keep(key Key, entry *keyspace.Entry) {
	if entry.Exists() && !entry.Dirty() {
		e.disk += entry.Value().RootSize()
	}
	e.change(key, entry)
}

// expire adds giving a key a new expiry.
func (e *estimator) expire(key Key) {
	e.disk += disk.NameSize(int64(len(key)))
	e.lasting = true
}

// replace adds giving a key a value that exists already, or is counted elsewhere.
func (e *estimator) replace(key Key, with value.Size) {
	entry := e.look(key)
	if entry == nil {
		return
	}
	e.change(key, entry)
	if entry.Exists() {
		e.work += entry.Value().Weight() / 2
	}
	e.journalWhole(key, entry, with)
	e.sizes.replace(key, with)
}
