package store

import (
	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/runsort"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// Run is the bit positions from First to Last, both included.
type Run struct{ First, Last uint32 }

// WideRun is a Run of positions from 0 to engine.MaxWideOffset.
type WideRun struct{ First, Last int64 }

// Positions is a set of bit positions.
type Positions struct{ runs []runsort.Run } // ascending, with gaps between them

// NewPositions returns the union of runs. A run that ends before it starts is empty.
func NewPositions(runs []Run) Positions {
	wide := make([]runsort.Run, len(runs))
	for i, r := range runs {
		wide[i] = runsort.Run{First: int64(r.First), Last: int64(r.Last)}
	}
	return Positions{runsort.Union(wide)}
}

// NewWidePositions is NewPositions for wide runs. It leaves out any negative positions.
func NewWidePositions(runs []WideRun) Positions {
	wide := make([]runsort.Run, len(runs))
	for i, r := range runs {
		wide[i] = runsort.Run{First: max(r.First, 0), Last: r.Last}
	}
	return Positions{runsort.Union(wide)}
}

func (p *Positions) code(c *wire.Codec) {
	wire.Len(c, &p.runs)
	var last int64
	for i, r := range p.runs {
		gap, more := r.First-last, r.Last-r.First
		wire.Uint(c, &gap)
		wire.Uint(c, &more)
		c.Require(gap <= engine.MaxWideOffset-last && more <= engine.MaxWideOffset-last-gap && (gap > 0 || i == 0))
		if c.Decoding() {
			p.runs[i] = runsort.Run{First: last + gap, Last: last + gap + more}
		}
		last += gap + more
	}
}

// start and end return the bytes that the positions span. There must be some.
func (p Positions) start() int64 { return p.runs[0].First / 8 }
func (p Positions) end() int64   { return p.runs[len(p.runs)-1].Last/8 + 1 }

// innerChunks returns the chunks [from, to) that lie between those at the two ends of r.
func innerChunks(r runsort.Run) (from, to int64) {
	from = r.First/chunk.Bits + 1
	return from, max(r.Last/chunk.Bits, from)
}

// countInner returns how many inner chunks the runs have.
func (p Positions) countInner() (n int64) {
	for _, r := range p.runs {
		from, to := innerChunks(r)
		n += to - from
	}
	return n
}

// withinChunk returns the part of r that lies in chunk i, as positions in that chunk.
func withinChunk(r runsort.Run, i int64) (first, last int) {
	base := i * chunk.Bits
	return int(max(r.First-base, 0)), int(min(r.Last-base, chunk.Bits-1))
}

// byChunk visits each chunk that has some of the positions, with the runs that reach into it. Given a
// chunk's number, next returns the first one from there on that is worth a visit.
func (p Positions) byChunk(next func(i int64) (int64, error), visit func(i int64, runs []runsort.Run) error) (err error) {
	for i, runs := int64(0), p.runs; len(runs) > 0; {
		i, err = next(max(i, runs[0].First/chunk.Bits))
		if err != nil {
			return err
		}
		for len(runs) > 0 && runs[0].Last/chunk.Bits < i {
			runs = runs[1:]
		}
		var n int
		for n < len(runs) && runs[n].First/chunk.Bits <= i {
			n++
		}
		if n == 0 {
			continue
		}
		if err := visit(i, runs[:n]); err != nil {
			return err
		}
		i++
		if runs[n-1].Last/chunk.Bits >= i {
			n--
		}
		runs = runs[n:]
	}
	return nil
}
