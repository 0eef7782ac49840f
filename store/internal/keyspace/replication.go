package keyspace

import (
	"slices"
	"time"

	"github.com/bitfield/bitfield/store/internal/wire"
)

// maxSenders bounds the senders that are remembered. A repeated batch could apply twice
// only if it stayed in the network while that many other processes started and wrote.
const maxSenders = 1024

// Replication is the part of the State that only a cluster's nodes have. Like the
// rest, it follows from the log alone, so it is the same on every node.
type Replication struct {
	Name   string // of the cluster
	Stamp  int64  // of the last batch, in Unix nanoseconds
	Time   int64  // the log's clock: see TimeAt
	Logged int64  // bytes of log so far

	senders []Sender // the last batch of each; the most recent sender comes last
}

// Sender names a batch by who sent it.
type Sender struct {
	ID    uint64 // random, and new each time that a node starts
	Batch uint64 // counts from 1
}

// Code encodes or decodes s.
func (s *Sender) Code(c *wire.Codec) {
	wire.Uint(c, &s.ID)
	wire.Uint(c, &s.Batch)
}

func (r *Replication) code(c *wire.Codec) {
	wire.Bytes(c, &r.Name)
	wire.Int(c, &r.Stamp)
	wire.Int(c, &r.Time)
	wire.Uint(c, &r.Logged)
	wire.Len(c, &r.senders)
	for i := range r.senders {
		r.senders[i].Code(c)
	}
}

// TimeAt returns the log's clock, in Unix milliseconds, at a batch with the given stamp.
// It never goes back from the previous time, although a new leader's clock may be behind.
func TimeAt(previous, stamp int64) int64 { return max(previous, time.Unix(0, stamp).UnixMilli()) }

// advance moves r to a batch, and reports whether the batch is to be applied.
func (r *Replication) advance(h BatchHeader) bool {
	r.Stamp, r.Time = h.Stamp, TimeAt(r.Time, h.Stamp)
	r.Logged += h.Size
	return r.admit(h.Sender)
}

// admit remembers a batch, and reports whether it is to be applied. It refuses a repeat,
// and also a batch that arrives after a later one of the same sender.
func (r *Replication) admit(from Sender) bool {
	for i, known := range slices.Backward(r.senders) {
		if known.ID != from.ID {
			continue
		}
		if from.Batch <= known.Batch {
			return false
		}
		r.senders = slices.Delete(r.senders, i, i+1)
		break
	}
	r.senders = append(r.senders, from)
	if len(r.senders) > maxSenders {
		r.senders = slices.Delete(r.senders, 0, 1)
	}
	return true
}
