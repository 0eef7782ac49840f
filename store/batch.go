package store

import (
	"errors"
	"slices"

	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/value"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// Batch runs Bitfield steps in order, all or none, on any keys.
type Batch struct {
	Steps []*Bitfield
}

func (b *Batch) effect() effect { return logged(b.role(), kindBatch, b) }
func (b *Batch) cost() cost     { return cost{grows: b.role() == writes} }

func (b *Batch) role() (r role) {
	for _, step := range b.Steps {
		r = max(r, step.role())
	}
	return r
}

func (b *Batch) keys(visit func(keyUse)) {
	for _, step := range b.Steps {
		step.keys(visit)
	}
}

func (b *Batch) codeInputs(c *wire.Codec) {
	wire.Len(c, &b.Steps)
	for i := range b.Steps {
		if c.Decoding() {
			b.Steps[i] = new(Bitfield)
		}
		b.Steps[i].codeInputs(c)
	}
}

func (b *Batch) codeOutputs(c *wire.Codec) {
	for _, step := range b.Steps {
		step.codeOutputs(c)
	}
}

func (b *Batch) estimate(e *estimator) {
	e.alone = e.alone && len(b.Steps) == 1
	for _, step := range b.Steps {
		step.estimate(e)
	}
}

func (b *Batch) run(tx *txn) error { return tx.runFields(b.Steps) }

// A fieldEdit is one Bitfield's changes to a value. They are made in place, and can be
// undone until they are completed.
type fieldEdit struct {
	step     *Bitfield
	entry    *keyspace.Entry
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

// runFields runs steps in order, all or none.
func (tx *txn) runFields(steps []*Bitfield) error {
	f := &fieldEdits{} // Reads make no edits, and may run beside a write.
	if tx.role == writes {
		f = tx.fields
	}
	defer f.reset()
	for i, step := range steps {
		if err := f.run(tx, step); err != nil {
			if failed, ok := errors.AsType[*CheckError](err); ok {
				failed.Step = i
			}
			return f.undo(tx, err)
		}
	}
	for _, edit := range f.edits {
		tx.Yield()
		edit.complete(tx, f.changes[edit.from:edit.to])
	}
	return nil
}

func (f *fieldEdits) reset() {
	clear(f.edits)
	f.edits, f.changes, f.created = f.edits[:0], f.changes[:0], nil
}

// run runs one of the steps.
func (f *fieldEdits) run(tx *txn, step *Bitfield) error {
	end, err := step.prepare()
	if err != nil {
		return err
	}
	v := f.created[step.Key]
	if end == 0 {
		step.Found = v != nil
		if v == nil {
			v, step.Found, err = tx.findValue(step.Key)
			if err != nil {
				return err
			}
		}
		return step.read(tx, v)
	}
	e, err := tx.open(step.Key)
	if err != nil {
		return err
	}
	tx.Keep(e)
	if v == nil {
		v = tx.Editable(e)
		if !e.Exists() {
			if f.created == nil {
				f.created = map[Key]*value.Value{}
			}
			f.created[step.Key] = v
		}
	}
	from := len(f.changes)
	err = tx.Unlocked(func() (err error) {
		f.changes, err = step.apply(v, value.AnySource, f.changes)
		return err
	})
	f.edits = append(f.edits, fieldEdit{step, e, v, end, from, len(f.changes)})
	return err
}

// undo takes every edit back, and returns cause.
func (f *fieldEdits) undo(tx *txn, cause error) error {
	if errors.Is(cause, value.ErrCannotSpill) { // The store halts, so nobody will see the edits.
		return cause
	}
	for _, edit := range slices.Backward(f.edits) {
		if edit.value != edit.entry.Value() {
			continue
		}
		if err := tx.Unlocked(func() error { return revert(edit.value, f.changes[edit.from:edit.to]) }); err != nil {
			return tx.Abandon(err)
		}
	}
	for _, v := range f.created {
		v.Retire()
	}
	return cause
}

func revert(v *value.Value, changes []fieldChange) error {
	for _, c := range slices.Backward(changes) {
		if err := v.SetField(c.typ, c.offset, c.new, c.old); err != nil {
			return err
		}
	}
	return nil
}

// complete makes an edit final: it tells the feed and the journal, and sets the new length.
func (edit fieldEdit) complete(tx *txn, changes []fieldChange) {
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
		tx.Yield()
		tx.MarkChanged(edit.entry, c.extent())
	}
	tx.Edited(edit.entry, edit.value, edit.end)
	tx.CountChanges(edit.entry, counted)
	if tx.HasJournal(edit.entry) {
		for _, c := range changes {
			tx.JournalField(edit.entry, c.typ, c.offset, c.old^c.new)
		}
	}
}
