package store

import (
	"errors"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// Condition limits a write by whether its key exists.
type Condition uint8

// The conditions.
const (
	Always Condition = iota
	IfMissing
	IfExists
)

// Set replaces a key's value.
type Set struct {
	Key        Key
	Data       Data
	If         Condition
	Expiry     Expiry
	KeepExpiry bool // instead of Expiry

	Done    bool // false if the condition did not hold
	Created bool
	Version Cursor
}

func (*Set) role() role { return writes }
func (*Set) kind() kind { return kindSet }

func (s *Set) code(c *wire.Codec) {
	wire.Bytes(c, &s.Key)
	s.Data.code(c)
	wire.Uint(c, &s.If)
	s.Expiry.code(c)
	wire.Flags(c, &s.KeepExpiry)
}

func (s *Set) run(tx *txn) error {
	s.Done, s.Created = false, false
	e, err := tx.open(s.Key)
	if err != nil {
		return err
	}
	exists := e.value != nil
	if (s.If == IfMissing && exists) || (s.If == IfExists && !exists) {
		return nil
	}
	tx.keys.markDirty(e) // holds it while take looks up another key
	v, err := s.Data.take(tx)
	if err != nil {
		return err
	}
	kept := e.expiresAt
	tx.replace(e, v)
	if s.KeepExpiry {
		tx.setExpiry(e, kept)
	} else if s.Expiry != (Expiry{}) {
		tx.expire(e, s.Expiry.at(tx.now))
	}
	tx.changed(s.Key, 1)
	s.Done, s.Created, s.Version = true, !exists, tx.cursorAt(tx.state.seq)
	return nil
}

// Patch overwrites part of a key, and creates or grows it as needed. Empty
// data does neither.
type Patch struct {
	Key    Key
	Offset int64 // in bytes
	Data   Data

	Length int64 // of the value afterwards
}

func (*Patch) role() role { return writes }
func (*Patch) kind() kind { return kindPatch }

func (p *Patch) code(c *wire.Codec) {
	wire.Bytes(c, &p.Key)
	wire.Int(c, &p.Offset)
	p.Data.code(c)
}

func (p *Patch) run(tx *txn) (err error) {
	if p.Offset < 0 {
		return invalid("the offset is negative")
	}
	p.Length, err = tx.patch(p.Key, p.Offset, &p.Data)
	return err
}

// Append adds to the end of a key, and creates it as needed.
type Append struct {
	Key  Key
	Data Data

	Length int64 // of the value afterwards
}

func (*Append) role() role { return writes }
func (*Append) kind() kind { return kindAppend }

func (a *Append) code(c *wire.Codec) {
	wire.Bytes(c, &a.Key)
	a.Data.code(c)
}

func (a *Append) run(tx *txn) (err error) {
	if a.Length, err = tx.patch(a.Key, atEnd, &a.Data); err != nil || a.Data.length > 0 {
		return err
	}
	// Appending nothing still creates the key, and counts as a change.
	e, err := tx.open(a.Key)
	if err != nil {
		return err
	}
	tx.feed.add(e, tx.state.seq, grown)
	tx.edited(e, tx.editable(e), 0)
	tx.changed(a.Key, 1)
	return nil
}

// atEnd, as an offset, stands for the value's length.
const atEnd = -1

// patch writes data into key at offset, and returns the value's length.
func (tx *txn) patch(key Key, offset int64, data *Data) (int64, error) {
	source, err := data.source(tx)
	if err != nil {
		return 0, err
	}
	e, err := tx.open(key)
	if err != nil {
		return 0, err
	}
	v := tx.editable(e)
	if data.length == 0 {
		return v.Len(), nil
	}
	if offset == atEnd {
		offset = v.Len()
	}
	if offset > engine.MaxLength-data.length {
		return 0, errValueTooLarge
	}
	end := offset + data.length
	if err = errors.Join(v.Verify(offset, offset+1), v.Verify(end-1, end)); err == nil && source != nil {
		err = source.Verify(0, data.length)
	}
	if err != nil {
		return 0, err
	}
	before := tx.beforeEdit(key, v)
	if err := data.copyTo(v, offset, source); err != nil {
		return 0, tx.abandon(err)
	}
	tx.feed.add(e, tx.state.seq, extent{uint32(offset), uint32(data.length)})
	tx.edited(e, v, end)
	tx.changed(key, 1)
	tx.journalBytes(key, before, v, offset, end)
	if source != nil {
		if err := (&Delete{Keys: []Key{data.staged}}).run(tx); err != nil {
			return 0, tx.abandon(err)
		}
	}
	return v.Len(), nil
}
