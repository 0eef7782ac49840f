package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/bitfield/bitfield/store/internal/jetlog"
	"github.com/bitfield/bitfield/store/internal/wire"
)

const (
	// A longer record is staged. A batch closes in time for one of these to fit.
	maxDirect      = 512 << 10
	maxSharedBatch = jetlog.MaxPayload - maxDirect - 64

	publishTimeout = 3 * time.Second
	// applyTimeout is the wait for a batch that the log has to come back from it.
	applyTimeout = 5 * time.Second
)

// A flight is the batch that a node has published and not yet applied. Whoever
// takes it from node.flight answers its writes.
type flight struct {
	node   *node
	from   sender
	writes []*write
	start  time.Time
	landed context.CancelFunc
}

// publishWrites is the group commit of a node. With one batch in flight, the
// batches' numbers tell a repeat.
func (n *node) publishWrites() {
	for from := (sender{id: n.id}); ; {
		n.queue.gather()
		writes, closed := n.queue.take(maxSharedBatch)
		if len(writes) == 0 {
			if closed {
				return
			}
			<-n.queue.wake
			continue
		}
		from.batch++
		if err := n.publish(from, writes); err == nil {
			continue
		}
		// Those behind would only wait as long again.
		waiting, _ := n.queue.take(maxQueued)
		for _, w := range waiting {
			w.done <- ErrNoQuorum
		}
	}
}

// publish returns once writes are answered, or are being applied.
func (n *node) publish(from sender, writes []*write) error {
	var now int64 // zero stands for the log's own time
	if n.opts.clock != nil {
		now = n.Store.now()
	}
	c := wire.Encoder(nil)
	from.code(&c)
	payload := encodeBatch(c.Buffer(), now, writes)

	flying, landed := context.WithCancel(n.ctx)
	defer landed()
	f := &flight{n, from, writes, time.Now(), landed}
	n.flight.Store(f)
	err := n.send(flying, payload)
	if !n.flight.CompareAndSwap(f, nil) {
		return nil
	}
	for _, w := range writes {
		if errors.Is(err, jetlog.ErrNotSent) || !Writes(w.commands...) {
			w.done <- fmt.Errorf("%w: %w", ErrNoQuorum, err)
		} else {
			w.done <- fmt.Errorf("%w: %w", ErrOutcomeUnknown, err)
		}
	}
	return err
}

// send publishes a payload, and waits for flying to end. It returns why that may not have.
func (n *node) send(flying context.Context, payload []byte) error {
	select {
	case <-n.stopped:
		return jetlog.ErrNotSent
	default:
	}
	ctx, cancel := context.WithTimeout(flying, publishTimeout)
	defer cancel()
	err := n.log.Publish(ctx, payload)
	if err != nil && !errors.Is(err, jetlog.ErrNotSent) && !errors.Is(err, jetlog.ErrUnknown) {
		n.fail(err)
	}
	if err != nil {
		return err
	}
	select {
	case <-flying.Done():
	case <-n.stopped:
	case <-time.After(applyTimeout):
	}
	return errors.New("the log has it, but this node has fallen behind")
}

// land applies the writes themselves rather than their records, which gives
// them their outputs and runs their reads.
func (f *flight) land(index uint64, now int64) {
	f.landed()
	var writes int
	for _, w := range f.writes {
		if Writes(w.commands...) {
			writes++
		}
	}
	f.node.countSync(writes, f.start)
	for _, w := range f.writes {
		w.tx = txn{Store: f.node.Store, now: now}
		err := w.tx.apply(index, w.commands)
		if w.tx.stopped && Writes(w.commands...) { // the other nodes apply it
			err = fmt.Errorf("%w: this node has stopped", ErrOutcomeUnknown)
		}
		w.done <- err
	}
}

// writeStaged is write for a record that no message could hold.
func (n *node) writeStaged(ctx context.Context, commands []Command, record []byte) error {
	data, err := n.Stage(ctx, bytes.NewReader(record))
	if err != nil {
		return err
	}
	defer data.Discard()
	return n.write(ctx, []Command{&indirect{data, commands}})
}

// indirect runs a record that was staged.
type indirect struct {
	record   Data
	commands []Command // the record's own, on the node that sent it
}

func (*indirect) role() role           { return writes }
func (*indirect) kind() kind           { return kindIndirect }
func (x *indirect) code(c *wire.Codec) { x.record.code(c) }

func (x *indirect) run(tx *txn) error {
	if x.record.length > maxRecord {
		return ErrTooLarge
	}
	v, err := x.record.take(tx)
	if err != nil {
		return err
	}
	defer v.Retire()
	commands := x.commands
	if commands == nil {
		record := make([]byte, v.Len())
		if err := v.Read(record, 0); err != nil {
			return err
		}
		if commands, err = decodeRecord(record); err != nil {
			return invalid("a staged record is malformed")
		}
	}
	return tx.run(commands)
}
