package store

import (
	"encoding/base64"
	"encoding/binary"
	"errors"

	"github.com/bitfield/bitfield/store/internal/wire"
)

// Cursor marks a moment in one store's history. The zero Cursor marks none.
type Cursor struct {
	store uint64 // names the history; a restore starts a new one
	seq   uint64
}

var cursorEncoding = base64.RawURLEncoding.Strict()

// ParseCursor reads the result of Cursor.String.
func ParseCursor(s string) (Cursor, error) {
	b, err := cursorEncoding.DecodeString(s)
	if err != nil || len(b) != 16 || len(s) != cursorEncoding.EncodedLen(16) {
		return Cursor{}, errors.New("not a cursor that this server gives out")
	}
	return Cursor{binary.BigEndian.Uint64(b), binary.BigEndian.Uint64(b[8:])}, nil
}

// String returns c as opaque, URL-safe text.
func (c Cursor) String() string {
	var b [16]byte
	binary.BigEndian.PutUint64(b[:], c.store)
	binary.BigEndian.PutUint64(b[8:], c.seq)
	return cursorEncoding.EncodeToString(b[:])
}

func (c *Cursor) code(w *wire.Codec) {
	wire.Uint(w, &c.store)
	wire.Uint(w, &c.seq)
}

// IsZero reports whether c marks no moment.
func (c Cursor) IsZero() bool { return c == Cursor{} }

// SameStore reports whether c and d belong to one history.
func (c Cursor) SameStore(d Cursor) bool { return c.store == d.store }

// Before reports whether c is earlier than d in one history.
func (c Cursor) Before(d Cursor) bool { return c.SameStore(d) && c.seq < d.seq }

// Cursor returns the present moment.
func (s *Store) Cursor() Cursor {
	at := s.keys.Position()
	return Cursor{at.ID, at.Seq}
}
