package keyspace

import "runtime"

// MaxPrefetch is the most keys that one call of Prefetch loads.
const MaxPrefetch = 32

// An Access is a read or a write that is about to start at some bit of a key.
type Access struct {
	Key    Key
	Bit    int64
	Writes bool
}

// Prefetch loads into the processor's cache the memory that some accesses will need. It changes
// nothing, never reads the disk, and never releases the lock.
//
// The way from a key to its bit is a chain of cache misses. Each loop here follows one link for
// all the keys, so that their misses overlap.
func (tx *Tx) Prefetch(accesses []Access) {
	if tx.ks.views.beforeWrite != nil { // The write may be changing the values.
		return
	}
	accesses = accesses[:min(len(accesses), MaxPrefetch)]
	table := &tx.ks.cache.entries
	var hashes [MaxPrefetch]uint64
	var entries [MaxPrefetch]*Entry
	var loaded byte // keeps the compiler from removing the loads
	for i := range accesses {
		hashes[i] = accesses[i].Key.hash()
	}
	for i := range accesses {
		loaded += table.touch(hashes[i])
		if accesses[i].Writes {
			loaded += byte(tx.ks.feed.heads[hashes[i]%feedSlots])
		}
	}
	for i := range accesses {
		entries[i] = table.guess(hashes[i])
	}
	found := entries[:len(accesses)]
	for _, e := range found {
		if e != nil {
			loaded += byte(len(e.key)) + byte(e.weight)
		}
	}
	for _, e := range found {
		if e != nil && e.value != nil {
			loaded += e.key[0] + byte(e.value.Len())
		}
	}
	for _, e := range found {
		if e != nil && e.value != nil {
			loaded += e.value.TouchRoot()
		}
	}
	for i, e := range found {
		if e != nil && e.value != nil {
			loaded += e.value.Touch(accesses[i].Bit)
		}
	}
	runtime.KeepAlive(loaded)
}
