package keyspace

import (
	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/value"
)

// fillerStep is the weight of the keys that a Filler commits together.
const fillerStep = 8 << 20

// A Filler stores keys in a file that no Keyspace is using, in bounded steps.
type Filler struct {
	file  *disk.File
	pool  *value.Pool
	state *State

	// What is not yet committed.
	next   Checkpoint
	weight int64
}

// NewFiller returns a Filler for values of the pool. Each step stores st as it is by then.
func NewFiller(file *disk.File, pool *value.Pool, st *State) *Filler {
	return &Filler{file: file, pool: pool, state: st}
}

// Add stores a key, now or in a later step. To add the same key again, Commit first.
func (f *Filler) Add(key Key, version uint64, expiresAt int64, v *value.Value) error {
	f.next.add(key, version, expiresAt, v)
	f.weight += Weight(key, v)
	if _, dirty := f.pool.Usage(); f.weight+dirty < fillerStep {
		return nil
	}
	return f.Commit()
}

// Commit stores the keys that have been added.
func (f *Filler) Commit() error {
	f.next.seal(f.state, f.pool)
	err := f.next.Commit(f.file)
	f.next, f.weight = Checkpoint{}, 0
	if err != nil {
		return err
	}
	return f.pool.Sweep()
}
