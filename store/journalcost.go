package store

import (
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/value"
)

// recorded returns how many bytes of a key its journal records, which are none without one.
func (e *estimator) recorded(key Key) int64 {
	if bytes, set := e.journals[key]; set {
		return bytes
	}
	bytes, _ := e.tx.JournalOf(key.internal())
	return bytes
}

// journal adds recording edits that flip up to so many bytes of a key in all.
func (e *estimator) journal(key Key, edits, bytes int64) {
	bytes = min(bytes, edits*e.recorded(key))
	if bytes == 0 {
		return
	}
	const segmentDisk = 1 << 10 // for a segment's key, its expiry and its index
	regions := bytes / JournalRegion
	e.work += 4*bytes + (edits+regions)*lookupWork
	e.disk += bytes + bytes/8 + (edits+regions)*int64(editOverhead+e.note) + regions*segmentDisk
	e.reserve(regions * changedKeyMemory)
}

// journalWhole adds recording the replacement of a key's whole value. Entry is the key's.
func (e *estimator) journalWhole(key Key, entry *keyspace.Entry, with value.Size) {
	recorded := e.recorded(key)
	if recorded == 0 {
		return
	}
	var old value.Size
	if entry.Exists() {
		old = entry.Value().Size()
	}
	e.work += 2 * recorded
	e.journal(key, 1, (e.sizes.of(key, old).Chunks+with.Chunks)*chunk.Size)
}
