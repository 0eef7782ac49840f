package store

import (
	"context"
	"errors"

	"github.com/bitfield/bitfield/internal/budget"
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/datadir"
	"github.com/bitfield/bitfield/store/internal/fsutil"
	"github.com/bitfield/bitfield/store/internal/runsort"
	"github.com/bitfield/bitfield/store/internal/value"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// Bits is a set of bit positions that StageBits has gathered.
type Bits struct {
	staged Data      // stands for the private key that has them, if they are many
	chunks chunkList // has them otherwise
}

// StageBits gathers any number of bit positions with bounded memory, for one Load. It calls read,
// which passes the positions to add, in any order and with any overlap, and must return add's
// error. Many positions are sorted in a scratch file, and go to disk in parts, as with Stage. Call
// Discard afterwards, whatever happened.
func (s *Store) StageBits(ctx context.Context, read func(add func(WideRun) error) error) (Bits, error) {
	account := budget.AccountOf(ctx)
	sorter := runsort.NewSorter(runsort.Resources{
		Reserve:    func(n int64) error { return explainRefusal(account.Reserve(n)) },
		CreateFile: s.db.Dir.CreateSpool,
		CheckFile:  s.db.Space.CheckScratch,
		FreePart:   fsutil.PunchHole,
		Classify:   datadir.Classify,
	})
	defer sorter.Close()
	err := read(func(r WideRun) error {
		if r.First < 0 || r.Last < r.First {
			return invalid("a run is negative or empty")
		}
		return sorter.Add(runsort.Run(r))
	})
	if err != nil {
		return Bits{}, err
	}
	w := &bitsWriter{ctx: ctx, bits: Bits{staged: Data{store: s}}, buf: chunk.NewBuffer()}
	defer w.buf.Release()
	w.builder = chunk.NewBuilder(w.buf)
	err = sorter.Each(w.add)
	if err == nil {
		err = w.close()
	}
	if err != nil {
		return Bits{}, w.bits.staged.abort(err, w.sent)
	}
	return w.bits, nil
}

// Discard frees staged bits that no command has used, as Data.Discard does. It also gives back
// the room that the disk needed while they were staged.
func (b Bits) Discard() {
	b.staged.Discard()
	if b.staged.staged != "" && b.staged.store.db.Checkpoints.RunUnlessFailing() == nil {
		b.staged.store.db.Space.Trim()
	}
}

func (b *Bits) code(c *wire.Codec) {
	b.staged.code(c)
	wire.Bytes(c, &b.chunks)
}

// estimateTake adds what take uses, and bounds its result.
func (b *Bits) estimateTake(e *estimator) value.Size {
	if b.staged.staged == "" {
		return b.chunks.estimate(e)
	}
	return b.staged.size(e)
}

// take returns b as a live value that belongs to the caller.
func (b *Bits) take(tx *txn) (*value.Value, error) {
	if b.staged.staged == "" {
		v := tx.Pool().New()
		return v, tx.Unlocked(func() error { return b.chunks.appendTo(v) })
	}
	e, err := tx.open(b.staged.staged)
	if err != nil || !e.Exists() || e.Value().Len() != b.staged.length {
		return nil, errors.Join(err, errStageGone)
	}
	return tx.Swap(e, nil), nil
}

// A bitsWriter turns ascending runs into chunks, and stages those in parts.
type bitsWriter struct {
	ctx  context.Context
	bits Bits // its chunks are the next part

	buf     *chunk.Buffer
	builder chunk.Builder
	at      int64 // the chunk that is being built
	listed  int64 // the last chunk of the part
	length  int64 // of the value with the part
	count   int   // chunks in the part
	filled  int64 // chunks within the runs so far
	sent    int64 // bytes of the earlier parts
	saved   int64 // those that a checkpoint has stored
}

// maxPartChunks bounds the memory and the time that applying a part of small chunks takes.
const maxPartChunks = 16 << 10

func (w *bitsWriter) add(r runsort.Run) error {
	from, to := innerChunks(r)
	w.filled += to - from
	if w.filled > maxFilled {
		return errFillsTooMuch
	}
	for i := r.First / chunk.Bits; i <= r.Last/chunk.Bits; i++ {
		if i != w.at {
			if err := w.endChunk(); err != nil {
				return err
			}
			w.at = i
		}
		w.builder.Add(withinChunk(r, i))
	}
	return nil
}

func (w *bitsWriter) endChunk() error {
	c := w.builder.Chunk()
	if c.Count == 0 {
		return nil
	}
	if len(w.bits.chunks)+chunk.Size > stagePart || w.count == maxPartChunks {
		if err := w.stage(); err != nil {
			return err
		}
	}
	w.bits.chunks = w.bits.chunks.append(w.at-w.listed, c)
	w.listed, w.length, w.count = w.at, w.at*chunk.Size+int64(c.End()+7)/8, w.count+1
	w.builder = chunk.NewBuilder(w.buf)
	return nil
}

// stage sends the part to the staged key.
func (w *bitsWriter) stage() error {
	staged := &w.bits.staged
	if staged.staged == "" {
		if err := explainRefusal(budget.AccountOf(w.ctx).Reserve(budget.Staging)); err != nil {
			return err
		}
		staged.staged = newUploadKey()
	}
	if err := staged.store.Do(w.ctx, &stageBits{staged.staged, staged.length, w.bits.chunks}); err != nil {
		return err
	}
	w.sent += int64(len(w.bits.chunks))
	staged.length, w.bits.chunks, w.listed, w.count = w.length, w.bits.chunks[:0], 0, 0
	// Small chunks take several times their size on the disk until they are saved, in the log and
	// the reserve. The steps grow, because a checkpoint also saves the changes of all other keys.
	if w.sent-w.saved < max(stagePart, w.sent/16) {
		return nil
	}
	w.saved = w.sent
	return staged.store.db.Checkpoints.RunUnlessFailing()
}

func (w *bitsWriter) close() error {
	if err := w.endChunk(); err != nil || w.bits.staged.staged == "" {
		return err
	}
	return w.stage()
}

// stageBits adds chunks to the end of a staged value.
type stageBits struct {
	key    Key
	length int64 // of the value so far
	chunks chunkList
}

func (s *stageBits) effect() effect          { return logged(writes, kindStageBits, s) }
func (s *stageBits) keys(visit func(keyUse)) { visit(writing(s.key)) }
func (*stageBits) cost() cost                { return cost{grows: true} }
func (*stageBits) codeOutputs(*wire.Codec)   {}

func (s *stageBits) codeInputs(c *wire.Codec) {
	s.key.code(c)
	wire.Uint(c, &s.length)
	wire.Bytes(c, &s.chunks)
}

func (s *stageBits) estimate(e *estimator) {
	size := s.chunks.estimate(e)
	if edit, ok := e.edit(s.key); ok {
		edit.anywhere(1, 0)
		edit.end(size.Length)
	}
	e.reserve(size.Weight())
}

func (s *stageBits) run(tx *txn) error {
	e, err := tx.open(s.key)
	if err != nil {
		return err
	}
	tx.Keep(e)
	v := tx.Editable(e)
	if v.Len() != s.length || s.key.internal().IsPublic() {
		return errStageGone
	}
	err = tx.Unlocked(func() error { return s.chunks.appendTo(v) })
	if errors.Is(err, value.ErrCannotSpill) {
		return err
	}
	// Whatever has been added stays, for Discard to delete.
	tx.Edited(e, v, 0)
	tx.Expire(e, After(stageLife.Milliseconds()).at(tx.Now()))
	return err
}
