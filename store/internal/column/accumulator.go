package column

import (
	"math"
	"math/big"

	"github.com/bitfield/bitfield/engine"
)

// maxShort is the most fields of a run that are added one by one. That is quicker than widening
// them, and it spares a tiny query the tables of a histogram.
const maxShort = 32

// An Accumulator collects the statistics of fields. It keeps a histogram for a type of
// up to 8 bits, and the sum, minimum and maximum for a wider one. Fields that are zero need not
// be added, since Summary is told how many fields there are.
type Accumulator struct {
	t      engine.Type
	narrow histogram
	wide   sums
}

// NewAccumulator returns an Accumulator with no fields.
func NewAccumulator(t engine.Type) *Accumulator {
	a := &Accumulator{t: t, wide: sums{min: math.MaxInt64, max: math.MinInt64}}
	if a.isNarrow() {
		a.narrow = histogram{t: t, counts: make([]int64, 1<<t.Bits())}
	}
	return a
}

func (a *Accumulator) isNarrow() bool { return a.t.Bits() <= 8 }

// Add counts a field n times.
func (a *Accumulator) Add(field, n int64) {
	if a.isNarrow() {
		a.narrow.counts[field-a.t.Min()] += n
	} else {
		a.wide.add(field, n)
	}
}

// AddRun adds the fields of r. If mask is not nil, it adds only each field i for which bit i of mask
// is set. Mask must have (r.N+7)/8 bytes, and its other bits are ignored.
func (a *Accumulator) AddRun(r Run, mask []byte) {
	if r.N > maxShort {
		a.addRun(fastest, r, mask)
		return
	}
	for i := range r.N {
		if mask == nil || mask[i/8]<<(i%8) >= 0x80 {
			a.Add(a.t.Get(r.Data, uint64(r.At+i*a.t.Bits())), 1)
		}
	}
}

func (a *Accumulator) addRun(k kernel, r Run, mask []byte) {
	direct, rest := r.split(a.t.Bits())
	done := fieldsIn(direct, laneFor(a.t.Bits()))
	directMask, restMask := mask, mask
	if mask != nil {
		directMask, restMask = mask[:done/8], mask[done/8:(r.N+7)/8]
	}
	if done > 0 {
		a.addLanes(k, direct, directMask)
	}
	if rest.N > 0 {
		a.addWidened(k, rest, restMask)
	}
}

func (a *Accumulator) addWidened(k kernel, r Run, mask []byte) {
	var buffer batch
	for width := a.t.Bits(); r.N > 0; {
		lanes, selected, n := buffer.widen(r, width)
		switch size := (n + 7) / 8; {
		case mask != nil:
			selected, mask = padMask(selected, mask, n), mask[size:]
		case n < len(selected)*8:
			selected = padMask(selected, everyField, n)
		default:
			selected = nil
		}
		a.addLanes(k, lanes, selected)
		r = r.skip(n, width)
	}
}

// padMask fills dst with the first n bits of mask and then with zeros, and returns it.
func padMask(dst, mask []byte, n int) []byte {
	clear(dst[copy(dst, mask[:(n+7)/8]):])
	clearSpareBits(dst, n)
	return dst
}

func (a *Accumulator) addLanes(k kernel, data, mask []byte) {
	if a.isNarrow() {
		a.narrow.addLanes(k, data, mask)
	} else {
		a.wide.addLanes(k, a.t, data, mask)
	}
}

// Merge adds the fields of another Accumulator of the same type.
func (a *Accumulator) Merge(other *Accumulator) {
	a.narrow.merge(&other.narrow)
	a.wide.merge(&other.wide)
}

// Summary holds the statistics of some fields. It has the same fields as store.Summary, which
// documents them.
type Summary struct {
	Count    int64
	Sum      *big.Int
	Min, Max int64
	Counts   []int64
}

// Summary ends the use of an Accumulator. It describes count fields: those that were added to it
// or to any that was merged into it, and zeros for the rest.
func (a *Accumulator) Summary(count int64) Summary {
	var counts []int64
	if a.isNarrow() {
		counts = a.narrow.finish(count)
	}
	for i, n := range counts {
		a.wide.add(a.t.Min()+int64(i), n)
	}
	a.wide.add(0, count-a.wide.count)
	if count == 0 {
		a.wide.min, a.wide.max = 0, 0
	}
	return Summary{count, a.wide.total(), a.wide.min, a.wide.max, counts}
}
