package store

import (
	"github.com/bitfield/bitfield/internal/budget"
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/value"
)

// What a key takes, apart from its name and its value.
const (
	changedKeyMemory = 512 // its entry, its image in a view, and its part of a checkpoint
	pinMemory        = 256
	pendingOverhead  = 32 // of its update, if a checkpoint leaves that pending
	editOverhead     = 40 // of an edit in a journal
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

// lookAndLoad is look. It also returns the weight of a small index that had to be loaded, which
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
	switch {
	case weight < value.LargeWeight:
		return entry, weight
	case e.account == nil: // Nothing would bound what is held, so the command may have to load it again.
		e.blocks = true
	default:
		e.hold(entry)
	}
	return entry, 0
}

// search adds a read of a key's index and of two of its chunks, which may pin the key.
func (e *estimator) search(key Key) {
	_, uncounted := e.lookAndLoad(key)
	e.work += 2 * chunk.Size
	e.reserve(uncounted)
}

// hold keeps a large index in memory until the step ends, and counts it against the request.
// It reports whether the index is large.
func (e *estimator) hold(entry *keyspace.Entry) bool {
	v := entry.Value()
	if v.Weight() < value.LargeWeight {
		return false
	}
	if e.holding[entry] || e.err != nil {
		return true
	}
	if e.holding == nil {
		e.holding = map[*keyspace.Entry]bool{}
	}
	e.holding[entry] = true
	e.tx.Hold(entry)
	e.held = append(e.held, entry)
	if v.Weight() <= budget.Allowance/4 { // Sharing would touch the budget, which small requests must not.
		e.reserve(v.Weight())
	} else {
		e.err = e.account.Share(v.Lineage(), v.Weight())
	}
	return true
}

// pin adds the look-up of a key whose whole index the step keeps, whatever the cache evicts.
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
	if !e.hold(entry) {
		e.reserve(entry.Value().Weight())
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
		if entry.Exists() && entry.Value().Weight() < value.LargeWeight {
			e.reserve(entry.Value().Weight())
		}
	}
}

// touch adds a change to a key that leaves its value alone. It returns false if the key is invalid.
func (e *estimator) touch(key Key) bool {
	entry := e.look(key)
	if entry != nil && entry.Exists() {
		e.change(key, entry)
	}
	return entry != nil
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

// build adds making a new value.
func (e *estimator) build(result value.Size) {
	e.work += result.Mixed*chunk.Size + result.Chunks*planWork
	e.disk += result.Disk
	e.blocks = true
	e.reserve(result.Weight())
	// Past this, the command would fail after the log, and leave its step half done.
	if e.limits != (limits{}) && e.err == nil && e.built >= maxBuilt {
		e.err = &budget.LimitError{Action: "build indexes of", Need: e.built, Limit: maxBuilt}
	}
	e.built += result.Weight()
}
