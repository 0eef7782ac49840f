package store

import (
	"slices"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/value"
)

// estimateTiny estimates commands without looking at any key, if each of them only edits a tiny
// key that is in memory. That is the usual write of a counter or a flag.
func estimateTiny(keys *keyspace.Keyspace, commands []Command, sum *estimate) bool {
	for _, command := range commands {
		switch c := command.(type) {
		case *Each:
			if !estimateTiny(keys, c.Commands, sum) {
				return false
			}
		case *Bitfield:
			if slices.ContainsFunc(c.Ops, reachesPastTiny) || !keys.IsTiny(c.Key.internal()) {
				return false
			}
			sum.addTiny(c.Key, len(c.Ops))
		case *Increment:
			if !keys.IsTiny(c.Key.internal()) {
				return false
			}
			sum.addTiny(c.Key, 1)
		default:
			return false
		}
	}
	return !sum.long()
}

// addTiny adds so many edits of a tiny key. The key may have a journal, which then records each.
func (e *estimate) addTiny(key Key, edits int) {
	e.work += int64(1+edits) * lookupWork
	e.disk += int64(pendingOverhead+len(key)+edits*editOverhead) + value.DiskSize(value.TinyLength+1)
}

func reachesPastTiny(op engine.Op) bool { return op.OffsetHigh != 0 || op.End() > value.TinyLength }
