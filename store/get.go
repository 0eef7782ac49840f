package store

import (
	"errors"
	"io"

	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/value"
)

// Info describes a key. It is zero for a missing one.
type Info struct {
	Exists    bool
	Length    int64  // in bytes
	ExpiresAt int64  // Unix milliseconds; 0 if never
	TTL       int64  // milliseconds until then
	Version   Cursor // the moment of the key's last change
}

func (tx *txn) info(e *keyspace.Entry) Info {
	if e == nil {
		return Info{}
	}
	return Info{true, e.Value().Len(), e.ExpiresAt(), max(e.ExpiresAt()-tx.Now(), 0), Cursor{tx.ID(), e.Version()}}
}

// Stat describes a key.
type Stat struct {
	Key Key

	Info Info
}

func (*Stat) effect() effect            { return readOnly }
func (s *Stat) keys(visit func(keyUse)) { visit(reading(s.Key)) }
func (*Stat) cost() cost                { return cost{} }

func (s *Stat) run(tx *txn) error {
	e, err := tx.find(s.Key)
	s.Info = tx.info(e)
	return err
}

// Get takes a snapshot of a key.
type Get struct {
	Key Key

	Info   Info
	Cursor Cursor    // the moment that Value shows
	Value  *Snapshot // empty for a missing key; the caller closes it, unless Get or Do failed
}

func (*Get) effect() effect            { return readOnly }
func (g *Get) keys(visit func(keyUse)) { visit(reading(g.Key)) }
func (*Get) cost() cost                { return cost{} }

// estimate counts no reading, because the caller reads the snapshot at its own pace.
func (g *Get) estimate(e *estimator) {
	e.pin(g.Key)
	e.outlives = true
}

func (g *Get) run(tx *txn) error {
	e, err := tx.find(g.Key)
	if err != nil {
		return err
	}
	g.Info, g.Cursor = tx.info(e), tx.cursor()
	if e == nil {
		g.Value = &Snapshot{tx.Pool().New()}
	} else {
		g.Value = &Snapshot{tx.pin(e.Value())}
		tx.slowOutputs = tx.slowOutputs || g.Info.Length > chunk.Size || e.Value().Cold(0)
	}
	return nil
}

// Snapshot is a value at one moment. It holds up no writer, but keeps the
// value's disk space until Close. It is safe for concurrent use.
type Snapshot struct{ value *value.Value }

// Len returns the length in bytes.
func (s *Snapshot) Len() int64 { return s.value.Len() }

// ReadAt implements io.ReaderAt.
func (s *Snapshot) ReadAt(p []byte, offset int64) (int, error) {
	if offset < 0 {
		return 0, errors.New("negative offset")
	}
	n := int(min(int64(len(p)), max(s.Len()-offset, 0)))
	if err := s.value.Read(p[:n], offset); err != nil {
		return 0, err
	}
	if n < len(p) {
		return n, io.EOF
	}
	return n, nil
}

// Count returns the number of set bits.
func (s *Snapshot) Count() int64 { return s.value.Total() }

// StoredBytes returns the size of the value as it is encoded on disk, without
// the file's own overhead.
func (s *Snapshot) StoredBytes() (int64, error) { return s.value.StoredBytes(), nil }

// Close releases the snapshot. Repeating it is harmless.
func (s *Snapshot) Close() { s.value.Unpin() }
