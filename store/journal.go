package store

import (
	"math"

	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/wire"
)

const (
	// JournalRegion is the size in bytes of the regions by which a journal files its
	// edits. It is a multiple of every width up to 8, so no field of a Grid lies in two.
	JournalRegion = keyspace.JournalRegion
	// MaxNote is the most bytes in a Note.
	MaxNote = 512

	maxRetention = math.MaxInt64 / 4
)

// Journal starts, changes or stops a key's journal. That is a durable record of the bits
// that each write flipped, whichever command made it. History reads the record.
type Journal struct {
	Key Key
	// Generation labels the edits from now on. Raise it when offsets change their
	// meaning, as after a Reshape.
	Generation uint32
	// Bytes is how much of the value's start is recorded. More than 512 MiB never is.
	Bytes int64
	// Retention is how long edits are kept, in milliseconds. It applies to those
	// already made, too. Zero deletes them and stops the recording.
	Retention int64
}

func (j *Journal) effect() effect          { return logged(writes, kindJournal, j) }
func (j *Journal) keys(visit func(keyUse)) { visit(writing(j.Key)) }
func (*Journal) codeOutputs(*wire.Codec)   {}

// cost waives the quota. A shorter retention is a way to free space, and the same step
// must be able to store the settings that record it.
func (*Journal) cost() cost { return cost{waivesQuota: true} }

func (j *Journal) codeInputs(c *wire.Codec) {
	j.Key.code(c)
	wire.Uint(c, &j.Generation)
	wire.Int(c, &j.Bytes)
	wire.Int(c, &j.Retention)
}

func (j *Journal) estimate(e *estimator) {
	e.look(j.Key)
	if e.journals == nil {
		e.journals = map[Key]int64{}
	}
	e.journals[j.Key] = 0
	if j.Retention > 0 {
		e.journals[j.Key] = min(max(j.Bytes, 0), chunk.MaxNarrowLength)
	}
	if _, retention := e.tx.JournalOf(j.Key.internal()); retention != 0 && retention != j.Retention {
		segments := keyspace.SegmentPrefix(j.Key.internal())
		e.list(listQuery{from: segments, prefix: segments, limit: math.MaxInt}, 2*changedKeyMemory)
	}
}

func (j *Journal) run(tx *txn) error {
	key := j.Key.internal()
	if !key.Valid() || !key.IsPublic() || j.Bytes < 0 || j.Retention < 0 || j.Retention > maxRetention {
		return invalid("a journal needs a public key, and a size and retention that are not negative")
	}
	return tx.SetJournal(key, j.Generation, j.Bytes, j.Retention)
}

// Note attaches text, such as an author, to the journal entries of the
// commands after it in the same Do.
type Note struct{ Text []byte }

func (n *Note) effect() effect           { return logged(guards, kindNote, n) }
func (*Note) keys(func(keyUse))          {}
func (*Note) cost() cost                 { return cost{} }
func (n *Note) codeInputs(c *wire.Codec) { wire.Bytes(c, &n.Text) }
func (*Note) codeOutputs(*wire.Codec)    {}

func (n *Note) estimate(e *estimator) { e.note = len(n.Text) }

func (n *Note) run(tx *txn) error {
	if len(n.Text) > MaxNote {
		return invalid("a note has up to %d bytes", MaxNote)
	}
	tx.SetNote(n.Text)
	return nil
}
