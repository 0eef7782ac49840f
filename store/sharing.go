package store

import (
	"slices"

	"github.com/bitfield/bitfield/store/internal/wire"
)

// maxSenders bounds the senders remembered. A repeat could apply twice only if it
// stayed on its way while that many other processes started and wrote.
const maxSenders = 1024

// sharing is the part of the state that only a cluster's nodes have. Like the
// rest, it follows from the log alone.
type sharing struct {
	name    string   // of the cluster
	stamp   int64    // of the last message
	time    int64    // the latest of all stamps, in Unix milliseconds
	logged  int64    // bytes of log so far
	senders []sender // the most recent last
}

// A sender is one run of one node, and a batch of it. They count from 1.
type sender struct{ id, batch uint64 }

func (s *sender) code(c *wire.Codec) {
	wire.Uint(c, &s.id)
	wire.Uint(c, &s.batch)
}

func (sh *sharing) code(c *wire.Codec) {
	wire.Bytes(c, &sh.name)
	wire.Int(c, &sh.stamp)
	wire.Int(c, &sh.time)
	wire.Uint(c, &sh.logged)
	wire.Len(c, &sh.senders)
	for i := range sh.senders {
		sh.senders[i].code(c)
	}
}

// admit reports whether a batch is to be applied. A repeat is not; nor is one that
// its sender gave up on and has since overtaken.
func (sh *sharing) admit(from sender) bool {
	for i, known := range slices.Backward(sh.senders) {
		if known.id != from.id {
			continue
		}
		if from.batch <= known.batch {
			return false
		}
		sh.senders = slices.Delete(sh.senders, i, i+1)
		break
	}
	if sh.senders = append(sh.senders, from); len(sh.senders) > maxSenders {
		sh.senders = slices.Delete(sh.senders, 0, 1)
	}
	return true
}
