package store

import (
	"errors"
	"slices"

	"github.com/bitfield/bitfield/store/internal/value"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// Batch runs Bitfield steps in order, all or none, on any keys.
type Batch struct {
	Steps []*Bitfield
}

func (b *Batch) role() role { return strongest(b.Steps) }
func (*Batch) kind() kind   { return kindBatch }

func (b *Batch) code(c *wire.Codec) {
	wire.Len(c, &b.Steps)
	for i := range b.Steps {
		if c.Decoding() {
			b.Steps[i] = new(Bitfield)
		}
		b.Steps[i].code(c)
	}
}

func (b *Batch) run(tx *txn) error { return tx.runFields(b.Steps) }

// A fieldEdit is a step's changes to a value, made but not yet announced.
type fieldEdit struct {
	step     *Bitfield
	entry    *entry
	value    *value.Value // the entry's, or a new one for a missing key
	end      int64
	from, to int // its part of fieldEdits.changes
}

// fieldEdits is the work of one Batch or Bitfield. Its storage is reused.
type fieldEdits struct {
	edits   []fieldEdit
	changes []fieldChange
	created map[Key]*value.Value
}

func (tx *txn) runFields(steps []*Bitfield) error {
	f := &tx.fieldEdits
	defer f.reset()
	for i, step := range steps {
		if err := f.run(tx, step, steps); err != nil {
			if failed, ok := errors.AsType[*CheckError](err); ok {
				failed.Step = i
			}
			return f.undo(tx, err)
		}
	}
	for _, edit := range f.edits {
		edit.announce(tx, f.changes[edit.from:edit.to])
	}
	return nil
}

func (f *fieldEdits) reset() {
	clear(f.edits)
	f.edits, f.changes, f.created = f.edits[:0], f.changes[:0], nil
}

func (f *fieldEdits) run(tx *txn, step *Bitfield, all []*Bitfield) error {
	end, err := step.end()
	if err != nil {
		return err
	}
	v := f.created[step.Key]
	if end == 0 {
		if v == nil {
			if v, err = tx.findValue(step.Key); err != nil {
				return err
			}
		}
		return step.read(tx, v, len(step.Ops) > maxLockedOps && strongest(all) == reads)
	}
	e, err := tx.open(step.Key)
	if err != nil {
		return err
	}
	tx.keys.markDirty(e) // holds it while other keys are looked up
	if v == nil {
		if v = tx.editable(e); v != e.value {
			if f.created == nil {
				f.created = map[Key]*value.Value{}
			}
			f.created[step.Key] = v
		}
	}
	from := len(f.changes)
	f.changes, err = step.apply(v, f.changes)
	f.edits = append(f.edits, fieldEdit{step, e, v, end, from, len(f.changes)})
	return err
}

// undo takes every edit back, and returns cause.
func (f *fieldEdits) undo(tx *txn, cause error) error {
	for _, edit := range slices.Backward(f.edits) {
		if edit.value != edit.entry.value {
			continue
		}
		for _, c := range slices.Backward(f.changes[edit.from:edit.to]) {
			if err := edit.value.SetField(c.typ, uint64(c.offset), c.new, c.old); err != nil {
				return tx.abandon(err)
			}
		}
	}
	for _, v := range f.created {
		v.Retire()
	}
	return cause
}

func (edit fieldEdit) announce(tx *txn, changes []fieldChange) {
	step, counted := edit.step, len(changes)
	if edit.end > edit.value.Len() {
		// Redis counts every write of a command that grows its key.
		counted = 0
		for i, op := range step.Ops {
			if op.Writes() && !step.Results[i].Failed {
				counted++
			}
		}
	} else if len(changes) == 0 {
		return
	}
	for _, c := range changes {
		tx.feed.add(edit.entry, tx.state.seq, c.extent())
	}
	tx.edited(edit.entry, edit.value, edit.end)
	tx.changed(step.Key, counted)
	tx.journalFields(step.Key, changes)
}
