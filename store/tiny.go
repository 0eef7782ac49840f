package store

import (
	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/value"
)

// estimateTiny estimates commands without looking at any key, if each of them only edits a tiny
// key that is in memory. That is the usual write of a counter or a flag.
func estimateTiny(keys *keyspace.Keyspace, commands []Command, sum *estimate) bool {
	var edited [keyspace.MaxPrefetch]keyspace.Key
	var n int
	for _, command := range commands {
		if n == len(edited) {
			if !keys.AreTiny(edited[:]) {
				return false
			}
			n = 0
		}
		switch c := command.(type) {
		case *Each:
			if !estimateTiny(keys, c.Commands, sum) {
				return false
			}
			continue
		case *Bitfield:
			if c.reachesPastTiny() {
				return false
			}
			edited[n] = c.Key.internal()
			sum.addTiny(c.Key, len(c.Ops))
		case *Increment:
			edited[n] = c.Key.internal()
			sum.addTiny(c.Key, 1)
		default:
			return false
		}
		n++
	}
	return !sum.long() && keys.AreTiny(edited[:n])
}

// addTiny adds so many edits of a tiny key. The key may have a journal, which then records each.
func (e *estimate) addTiny(key Key, edits int) {
	e.work += int64(1+edits) * lookupWork
	e.disk += int64(pendingOverhead+len(key)+edits*editOverhead) + value.DiskSize(value.TinyLength+1)
}

func (b *Bitfield) reachesPastTiny() bool {
	for i := range b.Ops {
		if first, last := fieldBits(&b.Ops[i]); first < 0 || last < first || last >= 8*value.TinyLength {
			return true
		}
	}
	return false
}
