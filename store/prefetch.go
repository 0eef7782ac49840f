package store

import (
	"runtime"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/value"
)

// Most of the time for a field at a random offset goes to misses of the processor's cache.
// Loading the memory of several fields before using any lets those misses overlap.
// Prefetching changes nothing, and never reads the disk.

// prefetchStep is how many keys or fields are loaded together.
const prefetchStep = 32

// A prefetcher loads the memory that some commands are about to use.
type prefetcher struct {
	uses  []keyUse
	visit func(keyUse) // adds to uses; it is made once, so that asking a command allocates nothing
}

func newPrefetcher() *prefetcher {
	p := &prefetcher{uses: make([]keyUse, 0, prefetchStep)}
	p.visit = func(use keyUse) {
		if len(p.uses) < prefetchStep && !use.prefix {
			p.uses = append(p.uses, use)
		}
	}
	return p
}

// load prefetches the first keys of commands.
func (p *prefetcher) load(tx *txn, commands []Command) {
	p.uses = p.uses[:0]
	visitKeys(commands, p.visit)
	var entries [prefetchStep]*keyspace.Entry
	for i, use := range p.uses {
		entries[i] = tx.Cached(use.key.internal())
	}
	var sum byte
	for i, use := range p.uses {
		sum += tx.Prefetch(entries[i], use.bit, use.writes)
	}
	runtime.KeepAlive(sum)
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
