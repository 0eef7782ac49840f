package keyspace

import (
	"math/bits"
	"sync/atomic"

	"github.com/bitfield/bitfield/store/internal/value"
)

// tinyKeys is a set of hashes, for the cached keys whose values are at most value.TinyLength
// long. A write to such a key costs little whatever it holds, so its estimate can be made
// without the lock and without looking the key up. That matters because the look-up is a
// fifth of a small write's work.
//
// Only the holder of Keyspace.mu changes the set. A key is left out if its bucket is full.
type tinyKeys struct {
	buckets [][8]atomic.Uint32 // the upper halves of hashes; zero is an empty place
}

// init makes room for the entries that fit in limit bytes.
func (t *tinyKeys) init(limit int64) {
	const maxBuckets = 1 << 17
	wanted := min(limit/entryWeight/16, maxBuckets-1)
	t.buckets = make([][8]atomic.Uint32, 1<<bits.Len64(uint64(wanted)))
}

// place returns key's bucket, and what stands for key in it.
func (t *tinyKeys) place(key Key) (*[8]atomic.Uint32, uint32) {
	hash := key.hash()
	return &t.buckets[hash&uint64(len(t.buckets)-1)], uint32(hash>>32) | 1
}

// set adds e to the set, or removes it.
func (t *tinyKeys) set(e *Entry, tiny bool) {
	if e.tiny == tiny {
		return
	}
	bucket, mark := t.place(e.key)
	old, new := mark, uint32(0)
	if tiny {
		old, new = new, old
	}
	for i := range bucket {
		if bucket[i].CompareAndSwap(old, new) {
			break
		}
	}
	e.tiny = tiny
}

// update adds e to the set if it belongs there, and otherwise removes it.
func (t *tinyKeys) update(e *Entry) { t.set(e, e.value != nil && e.value.Len() <= value.TinyLength) }

// AreTiny reports whether all of up to MaxPrefetch keys were in memory a moment ago, with values of
// at most value.TinyLength bytes. It may say no although that is so. It takes no lock.
func (ks *Keyspace) AreTiny(keys []Key) bool {
	var buckets [MaxPrefetch]*[8]atomic.Uint32
	var marks, firsts [MaxPrefetch]uint32
	for i, key := range keys {
		buckets[i], marks[i] = ks.cache.tiny.place(key)
	}
	for i := range keys { // This loop has no branch, so that its cache misses overlap.
		firsts[i] = buckets[i][0].Load()
	}
	for i := range keys {
		if firsts[i] != marks[i] && !holds(buckets[i], marks[i]) {
			return false
		}
	}
	return true
}

func holds(bucket *[8]atomic.Uint32, mark uint32) bool {
	for i := range bucket {
		if bucket[i].Load() == mark {
			return true
		}
	}
	return false
}
