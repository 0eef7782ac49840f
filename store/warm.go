package store

import (
	"runtime"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/store/internal/value"
)

// Random fields cost mostly cache misses. Touching several before using them lets
// those overlap. Nothing here changes anything, or reads the disk.

const warmStep = 32

// warm touches the first field of up to warmStep commands.
func (tx *txn) warm(commands []Command) {
	var entries [warmStep]*entry
	var offsets [warmStep]uint32
	for i, c := range commands {
		if b, ok := c.(*Bitfield); ok && len(b.Ops) > 0 {
			entries[i], offsets[i] = tx.keys.entries[b.Key], b.Ops[0].Offset
		}
	}
	var sum byte
	for i, e := range entries[:len(commands)] {
		if e != nil && e.value != nil {
			sum += e.value.Touch(offsets[i]) + byte(tx.feed.heads[e.hash%feedSlots])
		}
	}
	runtime.KeepAlive(sum)
}

func warmOps(v *value.Value, ops []engine.Op) {
	var sum byte
	for _, op := range ops {
		sum += v.Touch(op.Offset)
	}
	runtime.KeepAlive(sum)
}
