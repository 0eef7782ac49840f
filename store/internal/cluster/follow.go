package cluster

import (
	"cmp"
	"fmt"

	"github.com/bitfield/bitfield/store/internal/commit"
	"github.com/bitfield/bitfield/store/internal/jetlog"
	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// messageOverhead is the bytes of log that a message counts beside its payload. Reads make
// many tiny messages, which must bring on checkpoints and snapshots too.
const messageOverhead = 128

// follow applies the stream's messages until Close. Any other end stops the node.
func (n *Node) follow() {
	at := n.db.Keys.Position()
	err := n.stream.Follow(n.ctx, jetlog.Position{Index: at.Index, Stamp: at.Stamp}, jetlog.Receiver{
		Apply:  n.applyMessage,
		Health: func(err error) { n.following.Report(notApplied(err)) },
		Clock:  func(stamp int64) { n.clock.observeLeader(n.db.Keys.Position().Time, stamp) },
	})
	if n.ctx.Err() == nil {
		n.stop(err)
	}
}

// applyMessage passes a message's batch to the Applier. A payload is the batch's sender,
// and then the batch. An error stops the node.
func (n *Node) applyMessage(m jetlog.Message) error {
	if err := n.awaitCheckpoints(); err != nil {
		return err
	}
	b := commit.Batch{BatchHeader: keyspace.BatchHeader{Index: m.Index, Stamp: m.Stamp, Size: int64(len(m.Payload) + messageOverhead)}}
	c := wire.Decoder(m.Payload)
	b.Sender.Code(&c)
	sentTime, records, err := commit.SplitBatch(c.Buffer())
	if err != nil {
		return malformed(m)
	}
	streamTime := keyspace.TimeAt(n.db.Keys.Position().Time, m.Stamp)
	b.Time = cmp.Or(sentTime, streamTime)

	n.applying.Lock()
	defer n.applying.Unlock()
	own := n.claimPending(b.Sender)
	n.clock.observeMessage(streamTime, m.Stamp, own != nil) // This node's own message is known to be recent.
	if own != nil {
		n.applyOwn(b, own)
		return n.db.Keys.Halted()
	}
	b.Writes, err = n.Applier.Decode(records)
	if err != nil {
		return malformed(m)
	}
	n.Applier.Apply(b) // A write fails alike on every node, and its sender reports that.
	return n.db.Keys.Halted()
}

func malformed(m jetlog.Message) error { return fmt.Errorf("message %d is malformed", m.Index) }

// awaitCheckpoints waits while checkpoints are far behind. It waits while they fail too,
// because a message that the stream has cannot be refused.
func (n *Node) awaitCheckpoints() error {
	for n.db.Checkpoints.FarBehind() {
		select {
		case <-n.db.Checkpoints.Hurry():
		case <-n.ctx.Done():
			return n.ctx.Err()
		}
	}
	return nil
}
