package store

import (
	"errors"
	"fmt"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/value"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// Patch overwrites part of a key, and creates or grows it as needed. Empty
// data does neither.
type Patch struct {
	Key    Key
	Offset int64 // in bytes
	Data   Data
	// Wide lets the data end past engine.MaxLength, up to engine.MaxWideLength.
	Wide bool

	Length int64 // of the value afterwards
}

func (p *Patch) effect() effect {
	if p.Wide {
		return logged(writes, kindWidePatch, p)
	}
	return logged(writes, kindPatch, p)
}

func (*Patch) cost() cost                  { return cost{grows: true} }
func (p *Patch) codeOutputs(c *wire.Codec) { wire.Int(c, &p.Length) }

func (p *Patch) keys(visit func(keyUse)) {
	visit(writing(p.Key))
	p.Data.keys(visit)
}

func (p *Patch) codeInputs(c *wire.Codec) {
	p.Key.code(c)
	wire.Int(c, &p.Offset)
	p.Data.code(c)
}

func (p *Patch) estimate(e *estimator) { e.patch(p.Key, max(p.Offset, 0), &p.Data) }

func (p *Patch) run(tx *txn) (err error) {
	if p.Offset < 0 {
		return invalid("the offset is negative")
	}
	p.Length, err = tx.patch(p.Key, p.Offset, &p.Data, p.Wide)
	return err
}

// Append adds to the end of a key, and creates it as needed.
type Append struct {
	Key  Key
	Data Data
	Wide bool // as in Patch

	Length int64 // of the value afterwards
}

func (a *Append) effect() effect {
	if a.Wide {
		return logged(writes, kindWideAppend, a)
	}
	return logged(writes, kindAppend, a)
}

func (*Append) cost() cost                  { return cost{grows: true} }
func (a *Append) codeOutputs(c *wire.Codec) { wire.Int(c, &a.Length) }

func (a *Append) keys(visit func(keyUse)) {
	visit(writing(a.Key))
	a.Data.keys(visit)
}

func (a *Append) codeInputs(c *wire.Codec) {
	a.Key.code(c)
	a.Data.code(c)
}

func (a *Append) estimate(e *estimator) { e.patch(a.Key, atEnd, &a.Data) }

func (a *Append) run(tx *txn) (err error) {
	a.Length, err = tx.patch(a.Key, atEnd, &a.Data, a.Wide)
	if err != nil || a.Data.length > 0 {
		return err
	}
	// Appending nothing still creates the key, and counts as a change.
	e, err := tx.open(a.Key)
	if err != nil {
		return err
	}
	tx.MarkResized(e)
	tx.Edited(e, tx.Editable(e), 0)
	tx.CountChanges(e, 1)
	return nil
}

// atEnd, as an offset, stands for the value's length.
const atEnd = -1

// patch adds what txn.patch uses.
func (e *estimator) patch(key Key, offset int64, data *Data) {
	size := data.size(e)
	edit, ok := e.edit(key)
	if !ok {
		return
	}
	if offset == atEnd {
		offset = edit.length()
	}
	if size.Length == 0 || offset > engine.MaxWideLength-size.Length {
		edit.end(0)
		return
	}
	// Only the chunks at the two ends are read. The others are replaced.
	end := offset + size.Length
	if offset/chunk.Size != (end-1)/chunk.Size {
		edit.chunk((offset/chunk.Size+1)*chunk.Bits-1, 1)
	}
	edit.chunk((end-1)*8, 1)
	edit.bytes(size)
	edit.end(end)
	e.work += 3 * size.Length
	e.blocks = e.blocks || data.staged != ""
	e.journal(key, 1, size.Length)
}

// patch writes data into key at offset, and returns the value's length.
func (tx *txn) patch(key Key, offset int64, data *Data, wide bool) (int64, error) {
	source, err := data.source(tx)
	if err != nil {
		return 0, err
	}
	e, err := tx.open(key)
	if err != nil {
		return 0, err
	}
	v := tx.Editable(e)
	if data.length == 0 {
		return v.Len(), nil
	}
	if offset == atEnd {
		offset = v.Len()
	}
	if !wide && offset > engine.MaxLength-data.length {
		return 0, errValueTooLarge
	}
	if offset > engine.MaxWideLength-data.length {
		return 0, fmt.Errorf("%w: a value ends at bit %d", ErrTooLarge, int64(engine.MaxWideOffset))
	}
	end := offset + data.length
	tx.Keep(e)
	// All that the copy reads is verified first, so that it cannot fail halfway.
	err = tx.Unlocked(func() error {
		err := errors.Join(v.Verify(offset), v.Verify(end-1), v.VerifyIndex(offset/chunk.Size, value.Chunks(end)))
		if err == nil && source != nil {
			err = source.EachChunk(func(int64, chunk.Chunk) error { return nil })
		}
		return err
	})
	if err != nil {
		return 0, err
	}
	before := tx.BeforeEdit(e, v)
	if err := tx.Unlocked(func() error { return data.copyTo(v, offset, source) }); err != nil {
		return 0, tx.Abandon(err)
	}
	tx.MarkChanged(e, keyspace.Extent{Offset: offset, Length: data.length})
	tx.Edited(e, v, end)
	tx.CountChanges(e, 1)
	tx.JournalBytes(e, before, v, offset, end)
	if source != nil {
		if err := (&Delete{Keys: []Key{data.staged}}).run(tx); err != nil {
			return 0, tx.Abandon(err)
		}
	}
	return v.Len(), nil
}
