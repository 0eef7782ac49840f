package store

import (
	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/scan"
	"github.com/bitfield/bitfield/store/internal/value"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// maxListedChunks is the most chunks whose changes a Load lists for watchers. Past that they fetch
// the key again, so that one load does not push the changes of all other keys out of the feed.
const maxListedChunks = 4096

// Load gives a key the bits that StageBits has gathered.
type Load struct {
	Key  Key
	Bits Bits
	// Add sets the bits in the key as it is. Otherwise they replace it and its expiry, and the
	// key then ends with the byte of the last one.
	Add bool

	Count int64 // of the key's set bits afterwards
}

func (l *Load) effect() effect            { return logged(writes, kindLoad, l) }
func (*Load) cost() cost                  { return cost{grows: true, usesWhole: true} }
func (l *Load) codeOutputs(c *wire.Codec) { wire.Int(c, &l.Count) }

func (l *Load) keys(visit func(keyUse)) {
	visit(writing(l.Key))
	l.Bits.staged.keys(visit)
}

func (l *Load) codeInputs(c *wire.Codec) {
	l.Key.code(c)
	l.Bits.code(c)
	wire.Flags(c, &l.Add)
}

func (l *Load) estimate(e *estimator) {
	size := l.Bits.estimateTake(e)
	e.disk += size.RootSize()
	e.reserve(size.Weight())
	if !l.Add {
		e.replace(l.Key, size)
		return
	}
	edit, ok := e.edit(l.Key)
	if !ok {
		return
	}
	if edit.length() == 0 {
		e.replace(l.Key, size)
		return
	}
	edit.anywhere(size.Chunks, size.Spread/4)
	edit.end(size.Length)
	e.work += 2 * scan.Work(size)
	e.journal(l.Key, 1, size.Chunks*chunk.Size)
}

func (l *Load) run(tx *txn) error {
	l.Count = 0
	e, err := tx.open(l.Key)
	if err != nil {
		return err
	}
	tx.Keep(e) // Taking staged bits looks up another key.
	v, err := l.Bits.take(tx)
	if err != nil {
		return err
	}
	expiresAt := e.ExpiresAt()
	switch {
	case l.Add && v.Total() == 0:
	case l.Add && e.Exists() && e.Value().Len() > 0:
		err = addBits(tx, e, v)
		v.Retire()
	default:
		tx.Replace(e, v)
		if l.Add {
			tx.SetExpiry(e, expiresAt)
		}
		tx.CountChanges(e, 1)
	}
	if e.Exists() {
		l.Count = e.Value().Total()
	}
	return err
}

// addBits sets the bits of more in an existing key.
func addBits(tx *txn, e *keyspace.Entry, more *value.Value) error {
	v := tx.Editable(e)
	// All that the change reads is verified first, so that it cannot fail halfway.
	err := tx.Unlocked(func() error {
		return more.EachChunk(func(i int64, _ chunk.Chunk) error { return v.Verify(i * chunk.Size) })
	})
	if err != nil {
		return err
	}
	before, p := tx.BeforeEdit(e, v), newPainter(v)
	defer p.release()
	var changed []keyspace.Extent
	err = tx.Unlocked(func() error {
		return more.EachChunk(func(i int64, c chunk.Chunk) error {
			x, err := p.paint(i, engine.Or, c)
			if x.Length > 0 && len(changed) <= maxListedChunks {
				changed = append(changed, x)
			}
			return err
		})
	})
	if err != nil {
		return tx.Abandon(err)
	}
	if len(changed) == 0 {
		return nil
	}
	if len(changed) > maxListedChunks {
		changed = nil
		tx.MarkReplaced(e)
	}
	for _, x := range changed {
		tx.MarkChanged(e, x)
	}
	tx.Edited(e, v, more.Len())
	tx.CountChanges(e, 1)
	tx.JournalBytes(e, before, v, 0, more.Len())
	return nil
}
