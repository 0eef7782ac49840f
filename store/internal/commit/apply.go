package commit

import (
	"fmt"

	"github.com/bitfield/bitfield/store/internal/datadir"
	"github.com/bitfield/bitfield/store/internal/keyspace"
)

// Applier applies a log's batches to a database.
type Applier struct {
	DB     *datadir.Database
	Decode Decoder
	Syncs  SyncCounter
}

var errRepeated = fmt.Errorf("%w: its batch was taken for a repeat", ErrOutcomeUnknown)

// Apply runs the writes of a durable batch in order, and ends each with its outcome. It
// skips a batch that a cluster's log has repeated. It returns the corruption, if any,
// that made writes fail. Calls must come in the log's order.
func (a *Applier) Apply(b Batch) (damage []error) {
	keys := a.DB.Keys
	fresh := keys.BeginBatch(b.BatchHeader)
	defer keys.EndBatch()
	defer a.DB.Checkpoints.WakeIfDue()
	if !fresh {
		Fail(b.Writes, errRepeated)
		return nil
	}
	othersApply := b.Sender != keyspace.Sender{}
	for _, w := range b.Writes {
		outcome := w.Step.Apply(keys, b.Time)
		if outcome.Damage != nil {
			damage = append(damage, outcome.Damage)
		}
		if outcome.Halted && othersApply && !w.ReadOnly {
			outcome.Err = fmt.Errorf("%w: this node has stopped", ErrOutcomeUnknown)
		}
		w.Step.Done(outcome.Err)
	}
	return damage
}
