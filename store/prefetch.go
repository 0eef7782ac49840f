package store

import (
	"runtime"
	"slices"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/store/internal/commit"
	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/value"
)

// Most of the time for a field at a random offset goes to misses of the processor's cache.
// Loading the memory of several fields before using any lets those misses overlap.
// Prefetching changes nothing, and never reads the disk.

// prefetchStep is how many keys or fields are loaded together.
const prefetchStep = keyspace.MaxPrefetch

// A prefetcher loads the memory that some commands are about to use.
type prefetcher struct {
	accesses []keyspace.Access
	visit    func(keyUse) // adds to accesses; it is made once, so that asking a command allocates nothing
}

func newPrefetcher() *prefetcher {
	p := &prefetcher{accesses: make([]keyspace.Access, 0, prefetchStep)}
	p.visit = func(use keyUse) {
		if n := len(p.accesses); n < prefetchStep && !use.prefix {
			p.accesses = p.accesses[:n+1]
			a := &p.accesses[n]
			a.Key, a.Bit, a.Writes = use.key.internal(), use.bit, use.writes
		}
	}
	return p
}

// load prefetches the first keys of commands.
func (p *prefetcher) load(tx *txn, commands []Command) {
	p.accesses = p.accesses[:0]
	visitKeys(commands, p.visit)
	tx.Prefetch(p.accesses)
}

// planPrefetches has the steps of a batch prefetched together, like the commands of an Each. The first
// step of each group does that, since the processor's cache may not last through the sync.
func planPrefetches(batch []*commit.Write) {
	for group := range slices.Chunk(batch, prefetchStep) {
		if len(group) > 1 {
			group[0].Step.(*write).ahead = group
		}
	}
}

// loadWrites prefetches the key of each step that is one short command.
func (p *prefetcher) loadWrites(tx *txn, writes []*commit.Write) {
	p.accesses = p.accesses[:0]
	for _, queued := range writes {
		if w := queued.Step.(*write); len(w.commands) == 1 && w.tx.estimate.work <= 4*lookupWork {
			w.commands[0].keys(p.visit)
		}
	}
	tx.Prefetch(p.accesses)
}

// prefetchFields loads the fields of v that ops name.
func prefetchFields(v *value.Value, ops []engine.Op) {
	var sum byte
	for i := range ops {
		offset, _ := fieldBits(&ops[i])
		sum += v.Touch(offset)
	}
	runtime.KeepAlive(sum)
}
