package store

import (
	"cmp"
	"slices"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/value"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// Run is the bit positions from First to Last, both included.
type Run struct{ First, Last uint32 }

// Positions is a set of bit positions.
type Positions struct{ runs []Run } // ascending, with gaps between them

// NewPositions returns the union of runs, whose slice it takes over. A run that
// ends before it starts is empty.
func NewPositions(runs []Run) Positions {
	slices.SortFunc(runs, func(a, b Run) int { return cmp.Compare(a.First, b.First) })
	merged := runs[:0]
	for _, r := range runs {
		if n := len(merged) - 1; n >= 0 && int64(r.First) <= int64(merged[n].Last)+1 {
			merged[n].Last = max(merged[n].Last, r.Last)
		} else if r.First <= r.Last {
			merged = append(merged, r)
		}
	}
	return Positions{merged}
}

func (p *Positions) code(c *wire.Codec) {
	wire.Len(c, &p.runs)
	var last uint32
	for i, r := range p.runs {
		gap, more := r.First-last, r.Last-r.First
		wire.Uint(c, &gap)
		wire.Uint(c, &more)
		c.Require(int64(last)+int64(gap)+int64(more) <= engine.MaxOffset)
		if c.Decoding() {
			p.runs[i] = Run{last + gap, last + gap + more}
		}
		last += gap + more
	}
}

// byChunk yields each chunk that has some of the positions, and the runs that reach into it.
func (p Positions) byChunk(yield func(int, []Run) bool) {
	for i, runs := 0, p.runs; len(runs) > 0; i++ {
		i = max(i, int(runs[0].First/chunk.Bits))
		end, n := int64(i+1)*chunk.Bits, 1
		for n < len(runs) && int64(runs[n].First) < end {
			n++
		}
		if !yield(i, runs[:n]) {
			return
		}
		if int64(runs[n-1].Last) >= end {
			n--
		}
		runs = runs[n:]
	}
}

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
	runs := s.Positions.runs
	if !ok || len(runs) == 0 {
		return
	}
	for i, runs := range s.Positions.byChunk {
		if !edit.refresh() {
			return
		}
		edit.chunk(i, int64(len(runs)))
		e.work += 4 * chunk.Size
	}
	start, end := int64(runs[0].First/8), int64(runs[len(runs)-1].Last)/8+1
	edit.end(end)
	e.journal(s.Key, 1, end-start)
}

func (s *SetBits) run(tx *txn) error {
	s.Changed = 0
	e, err := tx.open(s.Key)
	runs := s.Positions.runs
	if err != nil || len(runs) == 0 {
		return err
	}
	tx.Keep(e)
	v := tx.Editable(e)
	if err := tx.Unlocked(func() error { return s.verify(v) }); err != nil {
		return err
	}
	before := tx.BeforeEdit(e, v)
	for i, runs := range s.Positions.byChunk {
		var changed keyspace.Extent
		err := tx.Unlocked(func() (err error) {
			changed, err = s.fill(v, i, runs)
			return err
		})
		if err != nil {
			return tx.Abandon(err)
		}
		if changed.Length > 0 {
			tx.MarkChanged(e, changed)
		}
	}
	if end := int64(runs[len(runs)-1].Last)/8 + 1; s.Changed > 0 || end > v.Len() {
		tx.Edited(e, v, end)
		tx.CountChanges(e, 1)
		tx.JournalBytes(e, before, v, int64(runs[0].First/8), end)
	}
	return nil
}

// verify reads the chunks that s changes, since a damaged one must fail it before any change.
func (s *SetBits) verify(v *value.Value) error {
	buf := value.NewBuffer()
	defer buf.Release()
	for i := range s.Positions.byChunk {
		if _, err := v.Chunk(i, buf); err != nil {
			return err
		}
	}
	return nil
}

// fill sets or clears the bits of chunk i that runs cover. It returns the bytes of v that may
// have changed, which are none if no bit has.
func (s *SetBits) fill(v *value.Value, i int, runs []Run) (keyspace.Extent, error) {
	buf := value.NewBuffer()
	defer buf.Release()
	old, err := v.Chunk(i, buf)
	if err != nil {
		return keyspace.Extent{}, err
	}
	clear(buf[copy(buf[:], old):])
	start := int64(i) * chunk.Bits
	clip := func(position int64) int { return int(min(max(position-start, 0), chunk.Bits)) }
	for _, r := range runs {
		chunk.Fill(buf[:], s.Bit, clip(int64(r.First)), clip(int64(r.Last)+1))
	}
	moved := engine.Count(buf[:]) - v.ChunkCount(i)
	if moved == 0 {
		return keyspace.Extent{}, nil
	}
	s.Changed += int64(max(moved, -moved))
	from, to := clip(int64(runs[0].First))/8, (clip(int64(runs[len(runs)-1].Last)+1)+7)/8
	return keyspace.Extent{Offset: uint32(i*chunk.Size + from), Length: uint32(to - from)}, v.SetChunk(i, chunk.TrimZeros(buf[:]))
}
