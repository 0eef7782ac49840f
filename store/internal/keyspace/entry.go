package keyspace

import (
	"github.com/bitfield/bitfield/store/internal/value"
)

// entryWeight is the memory charged for an entry, beside its key and its value.
const entryWeight = 224

// Entry is what memory knows of a key, which may be that the key is missing. Only the
// methods of Tx change it.
type Entry struct {
	key       Key
	value     *value.Value
	version   uint64
	expiresAt int64

	hash       uint64 // of key; only an entry of the cache has it
	touched    uint64 // the State.Seq of its last change, which may have been its deletion
	preserved  uint64 // the value of views.opened when the open views last got its image
	weight     int64
	dirty      bool   // changed since a checkpoint last took it
	saving     bool   // in the checkpoint now being written
	onDisk     bool   // the file certainly has a record for the key
	image      bool   // it is in a view, and not in the cache
	tiny       bool   // it has been offered to the cache's tinyKeys
	used       bool   // it has been looked up since eviction last passed it
	prev, next *Entry // in the recency list, unless dirty or saving
}

// Exists reports whether the key has a value.
func (e *Entry) Exists() bool { return e.value != nil }

// Value returns the live value, or nil if the key is missing. To change it, see Tx.Editable.
func (e *Entry) Value() *value.Value { return e.value }

// Dirty reports whether the entry stays in memory until the next checkpoint.
func (e *Entry) Dirty() bool { return e.dirty }

// Version returns the State.Seq of the command that last changed the key.
func (e *Entry) Version() uint64 { return e.version }

// ExpiresAt returns the key's expiry in Unix milliseconds, or 0 if it has none.
func (e *Entry) ExpiresAt() int64 { return e.expiresAt }

// Weight returns the memory that is charged for a key with the value v, which may be
// nil. The value's blocks are charged apart.
func Weight(key Key, v *value.Value) int64 {
	weight := int64(entryWeight + len(key))
	if v != nil {
		weight += v.Weight()
	}
	return weight
}
