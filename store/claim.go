package store

import (
	"fmt"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/runsort"
	"github.com/bitfield/bitfield/store/internal/value"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// MaxClaim is the most bits that one Claim sets.
const MaxClaim = 100_000

// Claim sets the first clear bits in a range of a key, and creates or grows the key to hold
// them. If there are too few, it fails with ErrTooFew.
type Claim struct {
	Key   Key
	Count int
	// The range includes both its ends. Without HasEnd, it goes on to engine.MaxWideOffset.
	Start, End int64
	HasEnd     bool

	Positions []int64 // ascending
}

func (c *Claim) effect() effect          { return logged(writes, kindClaim, c) }
func (c *Claim) keys(visit func(keyUse)) { visit(writing(c.Key)) }
func (*Claim) cost() cost                { return cost{grows: true, usesWhole: true} }

func (c *Claim) codeInputs(w *wire.Codec) {
	c.Key.code(w)
	codeInt(w, &c.Count)
	wire.Int(w, &c.Start)
	wire.Int(w, &c.End)
	wire.Flags(w, &c.HasEnd)
}

func (c *Claim) codeOutputs(w *wire.Codec) {
	wire.Len(w, &c.Positions)
	for i := range c.Positions {
		wire.Uint(w, &c.Positions[i])
	}
}

func (c *Claim) valid() bool {
	return c.Count >= 1 && c.Count <= MaxClaim && c.Start >= 0 && (!c.HasEnd || c.End >= c.Start)
}

func (c *Claim) last() int64 {
	if c.HasEnd {
		return c.End
	}
	return engine.MaxWideOffset
}

func (c *Claim) estimate(e *estimator) {
	edit, ok := e.edit(c.Key)
	if !ok || !c.valid() {
		return
	}
	// Each bit may lie in another of the chunks that are partly set, and the rest lie together.
	count, before := int64(c.Count), edit.before()
	chunks := min(count, before.Mixed+count/chunk.Bits+2)
	edit.anywhere(chunks, chunks)
	e.work += count*lookupWork + chunks*4*chunk.Size
	edit.end(min(max(before.Length, c.Start/8+1)+count/8+1, c.last()/8+1))
	e.outputs += maxOutput * count
	e.reserve(count * (8 + 2*extentMemory))
	e.journal(c.Key, count, count)
}

func (c *Claim) run(tx *txn) error {
	c.Positions = nil
	if !c.valid() {
		return invalid("a claim takes 1 to %d bits, from a range that is not empty", MaxClaim)
	}
	v, _, err := tx.findValue(c.Key)
	if err != nil {
		return err
	}
	var runs []runsort.Run
	err = tx.Unlocked(func() (err error) {
		runs, err = c.findClear(v)
		return err
	})
	if err != nil {
		return err
	}
	if err := (&SetBits{Key: c.Key, Bit: true, Positions: Positions{runs}}).run(tx); err != nil {
		return err
	}
	c.Positions = make([]int64, 0, c.Count)
	for _, r := range runs {
		for n := range r.Last - r.First + 1 {
			c.Positions = append(c.Positions, r.First+n)
		}
	}
	return nil
}

// findClear returns the bits to claim.
func (c *Claim) findClear(v *value.Value) (runs []runsort.Run, err error) {
	from, to := uint64(c.Start), uint64(c.last())+1
	for wanted := uint64(c.Count); wanted > 0; {
		first, err := v.Find(false, from, to, value.Forward, value.AnySource)
		if err != nil {
			return nil, err
		}
		if first < 0 {
			return nil, fmt.Errorf("%w: the range has %d, not %d", ErrTooFew, uint64(c.Count)-wanted, c.Count)
		}
		from = min(uint64(first)+wanted, to)
		set, err := v.Find(true, uint64(first), from, value.Forward, value.AnySource)
		if err != nil {
			return nil, err
		}
		if set >= 0 {
			from = uint64(set)
		}
		runs, wanted = append(runs, runsort.Run{First: first, Last: int64(from - 1)}), wanted-(from-uint64(first))
	}
	return runs, nil
}
