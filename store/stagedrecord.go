package store

import (
	"bytes"
	"context"

	"github.com/bitfield/bitfield/store/internal/wire"
)

// writeStaged is write for a record that is too long for one batch of the log. It stages
// the record like an upload, and then logs a short command that runs it.
func (s *Store) writeStaged(ctx context.Context, commands []Command, record []byte) error {
	data, err := s.Stage(ctx, bytes.NewReader(record))
	if err != nil {
		return err
	}
	defer data.Discard()
	return s.writeWithinLimits(ctx, []Command{&stagedRecord{data, commands}})
}

// stagedRecord runs the commands of a record that was staged. Only the node that sends it
// knows them beforehand, and so only that node can tell its cost.
type stagedRecord struct {
	record   Data
	commands []Command // nil on the other nodes, which decode the record
}

func (r *stagedRecord) effect() effect           { return logged(writes, kindStagedRecord, r) }
func (r *stagedRecord) cost() cost               { return totalCost(r.commands) }
func (r *stagedRecord) codeInputs(c *wire.Codec) { r.record.code(c) }
func (*stagedRecord) codeOutputs(*wire.Codec)    {}

func (r *stagedRecord) keys(visit func(keyUse)) {
	r.record.keys(visit)
	visitKeys(r.commands, visit)
	if r.commands == nil { // Until it is decoded, the record may name any key.
		visit(keyUse{prefix: true, writes: true})
	}
}

func (r *stagedRecord) estimate(e *estimator) {
	r.record.keys(e.use)
	e.commands(r.commands)
	e.blocks = true
}

func (r *stagedRecord) run(tx *txn) error {
	if r.record.length > maxRecord {
		return ErrTooLarge
	}
	v, err := r.record.take(tx)
	if err != nil {
		return err
	}
	defer v.Retire()
	if r.commands != nil {
		return tx.run(r.commands)
	}
	encoded := make([]byte, v.Len())
	if err := tx.Unlocked(func() error { return v.Read(encoded, 0) }); err != nil {
		return err
	}
	records, err := decodeRecords(encoded)
	if err != nil || len(records) != 1 {
		return invalid("a staged record is malformed")
	}
	return tx.run(records[0])
}
