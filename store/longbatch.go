package store

import (
	"slices"
	"sync"

	"github.com/bitfield/bitfield/store/internal/commit"
	"github.com/bitfield/bitfield/store/internal/keyspace"
)

// maxDeferredExpiries bounds the keys of a longBatch's expired set.
const maxDeferredExpiries = 1 << 14

// A longBatch is a commit batch that will keep a single server's log busy for long.
//
// A read that finds a key expired has it deleted through the log before it answers, because
// a write that is on its way could still renew the key. Behind a long batch that would mean a
// long wait. But if the batch does not write the key, and the deletion is the very next thing
// in the log, no write can come in between. The read may then answer at once.
type longBatch struct {
	written map[Key]bool

	mu      sync.Mutex // guards the rest
	expired map[Key]bool
	ended   bool
}

// newLongBatch returns nil unless one of the admitted writes has much work.
func newLongBatch(batch []*commit.Write) *longBatch {
	if !slices.ContainsFunc(batch, func(w *commit.Write) bool { return w.Step.(*write).tx.estimate.work > maxShortWork }) {
		return nil
	}
	b := &longBatch{written: map[Key]bool{}, expired: map[Key]bool{}}
	for _, w := range batch {
		visitKeys(w.Step.(*write).commands, func(use keyUse) {
			if use.writes {
				b.written[use.key] = true
			}
		})
	}
	return b
}

// deferExpiry reports whether the keys will be deleted right after b. They must have been
// found expired by a read that began after b did. b may be nil.
func (b *longBatch) deferExpiry(keys []keyspace.Key) bool {
	// No command names the segments of a journal that it writes.
	if b == nil || slices.ContainsFunc(keys, func(key keyspace.Key) bool { return key.IsSegment() || b.written[external(key)] }) {
		return false
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.ended || len(b.expired)+len(keys) > maxDeferredExpiries {
		return false
	}
	for _, key := range keys {
		b.expired[external(key)] = true
	}
	return true
}

// end returns the commands that must be the next in the log, if any. They delete the keys
// outright, so that a clock which steps back cannot save them.
func (b *longBatch) end() (deletions []Command) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.ended = true
	for key := range b.expired {
		deletions = append(deletions, &Delete{Keys: []Key{key}})
	}
	return deletions
}
