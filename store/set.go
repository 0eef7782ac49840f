package store

import (
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/keyspace"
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
	UnlessWide bool // fail with ErrWide instead of replacing a value that is too long to read whole

	Done    bool // false if the condition did not hold
	Created bool
	Version Cursor
}

func (s *Set) effect() effect { return logged(writes, kindSet, s) }
func (*Set) cost() cost       { return cost{grows: true} }

func (s *Set) keys(visit func(keyUse)) {
	visit(writing(s.Key))
	s.Data.keys(visit)
}

func (s *Set) codeInputs(c *wire.Codec) {
	s.Key.code(c)
	s.Data.code(c)
	wire.Uint(c, &s.If)
	s.Expiry.code(c)
	wire.Flags(c, &s.KeepExpiry, &s.UnlessWide)
}

func (s *Set) codeOutputs(c *wire.Codec) {
	wire.Flags(c, &s.Done, &s.Created)
	s.Version.code(c)
}

func (s *Set) estimate(e *estimator) {
	e.replace(s.Key, s.Data.estimateTake(e))
	if s.Expiry != (Expiry{}) {
		e.expire(s.Key)
	}
}

func (s *Set) run(tx *txn) error {
	s.Done, s.Created = false, false
	e, err := tx.open(s.Key)
	if err != nil {
		return err
	}
	exists := e.Exists()
	if (s.If == IfMissing && exists) || (s.If == IfExists && !exists) {
		return nil
	}
	if s.UnlessWide && isWide(e) {
		return ErrWide
	}
	tx.Keep(e) // Taking staged data looks up another key.
	v, err := s.Data.take(tx)
	if err != nil {
		return err
	}
	kept := e.ExpiresAt()
	tx.Replace(e, v)
	if s.KeepExpiry {
		tx.SetExpiry(e, kept)
	} else if s.Expiry != (Expiry{}) {
		tx.Expire(e, s.Expiry.at(tx.Now()))
	}
	tx.CountChanges(e, 1)
	s.Done, s.Created, s.Version = true, !exists, tx.cursor()
	return nil
}

func isWide(e *keyspace.Entry) bool { return e.Exists() && e.Value().Len() > chunk.MaxNarrowLength }
