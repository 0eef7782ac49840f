package cluster

import (
	"context"
	"fmt"

	"github.com/bitfield/bitfield/store/internal/commit"
	"github.com/bitfield/bitfield/store/internal/datadir"
	"github.com/bitfield/bitfield/store/internal/jetlog"
)

// fullError is a refusal by a full JetStream. It is also an ErrDiskFull, whose text it leaves
// out because that would point to the node's own disk.
type fullError struct{ error }

func (e fullError) Unwrap() []error { return []error{datadir.ErrDiskFull, e.error} }

// endWhileFull ends the writes of a batch for which JetStream has no room. Those that would
// change something get err. The reads run on this node's copy, without a place in the log.
func (n *Node) endWhileFull(writes []*commit.Write, err error) {
	var reads []*commit.Write
	for _, w := range writes {
		if w.ReadOnly {
			reads = append(reads, w)
		} else {
			w.Step.Done(err)
		}
	}
	if len(reads) == 0 {
		return
	}
	if err := n.refreshCopy(); err != nil {
		commit.Fail(reads, fmt.Errorf("%w: %w", commit.ErrNoQuorum, err))
		return
	}
	n.applying.Lock()
	defer n.applying.Unlock()
	for _, w := range reads {
		w.Step.Done(w.Step.Apply(n.db.Keys, n.Now()).Err)
	}
}

// refreshCopy waits until this node has applied all that the stream's leader has. Full NATS
// servers elect no leader, and the copy must then do as it is. That is not so for a node
// which is still joining: after a crash, its copy may lack writes that it has acknowledged.
func (n *Node) refreshCopy() error {
	if n.joined.Load() && jetlog.IsFull(n.following.Err()) {
		return nil
	}
	ctx, cancel := context.WithTimeout(n.ctx, applyTimeout)
	defer cancel()
	err := n.stream.AwaitLast(ctx)
	if n.joined.Load() && jetlog.IsFull(err) {
		return nil
	}
	return err
}
