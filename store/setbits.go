package store

import (
	"cmp"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/runsort"
	"github.com/bitfield/bitfield/store/internal/value"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// SetBits sets or clears many bits. Like SETBIT, it creates or grows the key to
// hold the furthest, also when it clears.
type SetBits struct {
	Key       Key
	Bit       bool
	Positions Positions

	Changed int64 // how many of the bits had the other value
}

func (s *SetBits) effect() effect            { return logged(writes, kindSetBits, s) }
func (s *SetBits) keys(visit func(keyUse))   { visit(writing(s.Key)) }
func (*SetBits) cost() cost                  { return cost{grows: true} }
func (s *SetBits) codeOutputs(c *wire.Codec) { wire.Int(c, &s.Changed) }

func (s *SetBits) codeInputs(c *wire.Codec) {
	s.Key.code(c)
	wire.Flags(c, &s.Bit)
	s.Positions.code(c)
}

func (s *SetBits) estimate(e *estimator) {
	edit, ok := e.edit(s.Key)
	p := s.Positions
	if !ok || len(p.runs) == 0 {
		return
	}
	inner := p.countInner()
	if s.Bit && inner > maxFilled {
		e.refuseFill(inner)
		return
	}
	for i, r := range p.runs {
		if i%prefetchStep == 0 && !edit.refresh() {
			return
		}
		if r.First/chunk.Bits != r.Last/chunk.Bits {
			edit.chunk((r.First/chunk.Bits+1)*chunk.Bits-1, 1)
		}
		edit.chunk(r.Last, 1)
	}
	e.work += edit.added.Chunks * 4 * chunk.Size
	if s.Bit {
		edit.fill(inner)
	} else {
		edit.clear(inner)
	}
	edit.end(p.end())
	e.reserve(int64(len(p.runs)) * extentMemory)
	e.journal(s.Key, 1, p.end()-p.start())
}

// extentMemory is that of a keyspace.Extent in a growing list.
const extentMemory = 32

func (s *SetBits) run(tx *txn) error {
	s.Changed = 0
	e, err := tx.open(s.Key)
	p := s.Positions
	if err != nil || len(p.runs) == 0 {
		return err
	}
	if s.Bit && p.countInner() > maxFilled {
		return errFillsTooMuch
	}
	tx.Keep(e)
	v := tx.Editable(e)
	if err := tx.Unlocked(func() error { return s.verify(v) }); err != nil {
		return err
	}
	before, had := tx.BeforeEdit(e, v), v.Total()
	var changed []keyspace.Extent
	err = tx.Unlocked(func() (err error) {
		changed, err = s.fill(v)
		return err
	})
	if err != nil {
		return tx.Abandon(err)
	}
	for _, x := range changed {
		tx.Yield()
		tx.MarkChanged(e, x)
	}
	s.Changed = max(v.Total()-had, had-v.Total())
	if s.Changed > 0 || p.end() > v.Len() {
		tx.Edited(e, v, p.end())
		tx.CountChanges(e, 1)
		tx.JournalBytes(e, before, v, p.start(), p.end())
	}
	return nil
}

// verify reads all that fill needs, since damage must fail s before any change.
func (s *SetBits) verify(v *value.Value) error {
	for _, r := range s.Positions.runs {
		if err := cmp.Or(v.Verify(r.First/8), v.Verify(r.Last/8), v.VerifyIndex(innerChunks(r))); err != nil {
			return err
		}
	}
	return nil
}

// fill sets or clears the bits, and returns the bytes of v that may have changed.
func (s *SetBits) fill(v *value.Value) (changed []keyspace.Extent, err error) {
	p, buf := newPainter(v), chunk.NewBuffer()
	defer p.release()
	defer buf.Release()
	op, next := engine.Or, func(i int64) (int64, error) { return i, nil }
	if !s.Bit {
		op, next = engine.Diff, v.NextChunk
	}
	err = s.Positions.byChunk(next, func(i int64, runs []runsort.Run) error {
		mask := chunk.NewBuilder(buf)
		for _, r := range runs {
			mask.Add(withinChunk(r, i))
		}
		x, err := p.paint(i, op, mask.Chunk())
		last := len(changed) - 1
		switch {
		case x.Length == 0:
		case last >= 0 && changed[last].Offset+changed[last].Length > runs[0].First/8: // The same run goes on.
			changed[last].Length = x.Offset + x.Length - changed[last].Offset
		default:
			changed = append(changed, x)
		}
		return err
	})
	return changed, err
}
