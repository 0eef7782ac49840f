package keyspace

// A table finds the cached entries by their keys' hashes. It takes the place of a map so that
// Prefetch can load the slots of many keys at once, which a map's look-up does one miss at a time.
//
// It is split into parts so that growing never moves many slots under the lock. A part is a hash
// table with linear probing, which is at most half full.
type table [1 << tablePartBits]struct {
	slots []tableSlot // their number is zero or a power of two
	used  int
}

const tablePartBits = 8

type tableSlot struct {
	hash  uint64
	entry *Entry // nil in a free slot
}

func partOf(hash uint64) uint64 { return hash >> (64 - tablePartBits) }

// get returns key's entry, or nil.
func (t *table) get(key Key) *Entry {
	hash := key.hash()
	slots := t[partOf(hash)].slots
	if len(slots) == 0 {
		return nil
	}
	for i := hash; ; i++ {
		s := &slots[i&uint64(len(slots)-1)]
		if s.entry == nil || s.hash == hash && s.entry.key == key {
			return s.entry
		}
	}
}

// touch loads the first slot in which a hash is sought, and returns a byte of it.
func (t *table) touch(hash uint64) byte {
	slots := t[partOf(hash)].slots
	if len(slots) == 0 {
		return 0
	}
	return byte(slots[hash&uint64(len(slots)-1)].hash)
}

// guess is get without loading any entry. It could thus return that of another key with the same hash.
func (t *table) guess(hash uint64) *Entry {
	slots := t[partOf(hash)].slots
	if len(slots) == 0 {
		return nil
	}
	for i := hash; ; i++ {
		if s := &slots[i&uint64(len(slots)-1)]; s.hash == hash || s.entry == nil {
			return s.entry
		}
	}
}

// add takes an entry whose key is not in t.
func (t *table) add(e *Entry) {
	part := &t[partOf(e.hash)]
	part.used++
	if 2*part.used > len(part.slots) {
		old := part.slots
		part.slots = make([]tableSlot, max(2*len(old), 4))
		for _, s := range old {
			if s.entry != nil {
				place(part.slots, s)
			}
		}
	}
	place(part.slots, tableSlot{e.hash, e})
}

func place(slots []tableSlot, s tableSlot) {
	mask := uint64(len(slots) - 1)
	i := s.hash & mask
	for slots[i].entry != nil {
		i = (i + 1) & mask
	}
	slots[i] = s
}

// remove drops an entry that is in t.
func (t *table) remove(e *Entry) {
	part := &t[partOf(e.hash)]
	part.used--
	slots, mask := part.slots, uint64(len(part.slots)-1)
	gap := e.hash & mask
	for slots[gap].entry != e {
		gap = (gap + 1) & mask
	}
	// A search stops at a free slot, so each later entry whose search passes the gap moves into it.
	for i := (gap + 1) & mask; slots[i].entry != nil; i = (i + 1) & mask {
		if (i-slots[i].hash)&mask >= (i-gap)&mask {
			slots[gap], gap = slots[i], i
		}
	}
	slots[gap] = tableSlot{}
}
