package cluster

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/bitfield/bitfield/store/internal/commit"
	"github.com/bitfield/bitfield/store/internal/jetlog"
	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// MaxRecord is the longest record that a message carries. A longer one must be staged.
const MaxRecord = 512 << 10

const (
	// batchSize leaves room in a message for one more record, and for the batch's header.
	batchSize = jetlog.MaxPayload - MaxRecord - 64

	publishTimeout = 3 * time.Second
	// applyTimeout is how long a batch that the stream has stored may take to come back.
	applyTimeout = 5 * time.Second
)

// A pendingBatch is one that this node has published and not yet applied. Whoever takes
// it out of Node.pending must end its writes.
type pendingBatch struct {
	sender  keyspace.Sender
	writes  []*commit.Write
	start   time.Time
	arrived context.CancelFunc // lets Append return
}

// BatchSize implements commit.Log.
func (*Node) BatchSize() int { return batchSize }

// Writable returns the error of failing checkpoints, since it is too late to refuse a write
// for that once the stream has it. It also returns a refusal that a setting of NATS has
// caused, since trying could leave the write in doubt.
func (n *Node) Writable() error {
	if err := n.publishing.Err(); jetlog.IsForbidden(err) {
		return err
	}
	return n.db.Checkpoints.Err()
}

// Check refuses a record that would not decode, since that would stop every node, and
// one that is longer than MaxRecord.
func (n *Node) Check(record []byte) error {
	if writes, err := n.Applier.Decode(record); err != nil || len(writes) != 1 {
		return commit.ErrMalformed
	}
	if len(record) > MaxRecord {
		return commit.ErrMustStage
	}
	return nil
}

// Append publishes a batch, and returns once it has come back from the stream or has
// failed. So a node has one batch in flight, and the batches' numbers reveal a repeat.
func (n *Node) Append(writes []*commit.Write) error {
	n.batches++
	sender := keyspace.Sender{ID: n.id, Batch: n.batches}
	c := wire.Encoder(nil)
	sender.Code(&c)
	payload := commit.AppendBatch(c.Buffer(), n.statedTime(), writes)

	inFlight, arrived := context.WithCancel(n.ctx)
	defer arrived()
	b := &pendingBatch{sender, writes, time.Now(), arrived}
	n.pending.Store(b)
	err := n.send(inFlight, payload)
	if !n.pending.CompareAndSwap(b, nil) {
		n.publishing.Report(nil)
		return nil
	}
	refused, notSent := notApplied(err), errors.Is(err, jetlog.ErrNotSent)
	if jetlog.IsRefusal(err) || n.publishing.Err() != nil {
		n.publishing.Report(refused)
	}
	if jetlog.IsFull(err) {
		n.filled.Store(true)
		if !notSent {
			refused = fmt.Errorf("%w: %w", commit.ErrOutcomeUnknown, err)
		}
		n.endWhileFull(writes, refused)
		return nil // The reads behind these can be served too.
	}
	for _, w := range writes {
		if notSent || w.ReadOnly {
			w.Step.Done(refused)
		} else {
			w.Step.Done(fmt.Errorf("%w: %w", commit.ErrOutcomeUnknown, err))
		}
	}
	return refused // The writes behind these would only wait as long again.
}

// notApplied returns the error for a step that err has kept out of the log, or nil for nil.
func notApplied(err error) error {
	switch {
	case err == nil:
		return nil
	case jetlog.IsFull(err):
		return fullError{err}
	}
	return fmt.Errorf("%w: %w", commit.ErrNoQuorum, err)
}

// statedTime returns the time for a new batch. Zero stands for the log's own.
func (n *Node) statedTime() int64 {
	if _, mustState := n.clock.now(); mustState || n.config.Clock != nil {
		return n.Now()
	}
	return 0
}

// send publishes a payload, and waits a while for inFlight to end. It always returns an
// error, which is the one to report if the batch has not come back.
func (n *Node) send(inFlight context.Context, payload []byte) error {
	select {
	case <-n.stopped:
		return jetlog.ErrNotSent
	default:
	}
	ctx, cancel := context.WithTimeout(inFlight, publishTimeout)
	defer cancel()
	err := n.stream.Publish(ctx, payload)
	if err != nil && !errors.Is(err, jetlog.ErrNotSent) && !errors.Is(err, jetlog.ErrUnknown) {
		n.stop(err)
	}
	if err != nil {
		return err
	}
	select {
	case <-inFlight.Done():
	case <-n.stopped:
	case <-time.After(applyTimeout):
	}
	return errors.New("the log has it, but this node has fallen behind")
}

// claimPending takes the pending batch if it is the one that sender names. It returns nil
// for another node's batch, and for one that Append has given up on.
func (n *Node) claimPending(sender keyspace.Sender) *pendingBatch {
	b := n.pending.Load()
	if b == nil || b.sender != sender || !n.pending.CompareAndSwap(b, nil) {
		return nil
	}
	return b
}

// applyOwn applies the waiting writes themselves in place of their records, which gives
// them their outputs and runs their reads.
func (n *Node) applyOwn(b commit.Batch, own *pendingBatch) {
	if slices.ContainsFunc(own.writes, func(w *commit.Write) bool { return w.Builds > 0 }) {
		defer own.arrived() // The next batch's estimates must see the values that this one builds.
	} else {
		own.arrived()
	}
	var changing int
	for _, w := range own.writes {
		if !w.ReadOnly {
			changing++
		}
	}
	n.Applier.Syncs.Add(changing, time.Since(own.start))
	b.Writes = own.writes
	n.Applier.Apply(b)
}
