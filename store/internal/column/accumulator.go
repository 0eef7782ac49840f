package column

import (
	"encoding/binary"
	"math"
	"math/big"
	"math/bits"

	"github.com/bitfield/bitfield/engine"
)

// An Accumulator collects the statistics of fields. It keeps a histogram for a type of
// up to 8 bits, and the sum, minimum and maximum for a wider one.
type Accumulator struct {
	t      engine.Type
	counts []int64 // nil for a wide type
	// bytes is a histogram of whole bytes, for a type whose width divides 8. There are
	// four tables, so that in a run of equal bytes each increment need not wait for
	// the previous one.
	bytes *[4][256]int64

	high     int64 // with low, the sum in 128 bits
	low      uint64
	min, max int64
}

// NewAccumulator returns an Accumulator with no fields.
func NewAccumulator(t engine.Type) *Accumulator {
	a := &Accumulator{t: t, min: math.MaxInt64, max: math.MinInt64}
	if t.Bits() <= 8 {
		a.counts = make([]int64, 1<<t.Bits())
	}
	if 8%t.Bits() == 0 {
		a.bytes = new([4][256]int64)
	}
	return a
}

// Add counts a field n times.
func (a *Accumulator) Add(field, n int64) {
	if a.counts != nil {
		a.counts[field-a.t.Min()] += n
	} else if n > 0 {
		a.addSum(field, n)
		a.min, a.max = min(a.min, field), max(a.max, field)
	}
}

func (a *Accumulator) addSum(x, times int64) {
	high, low := bits.Mul64(uint64(x), uint64(times))
	var carry uint64
	a.low, carry = bits.Add64(a.low, low, 0)
	a.high += int64(high+carry) - x>>63&times
}

// maxPacked is the greatest width at which the sum of all the fields in a chunk fits
// an int64.
const maxPacked = 48

// addPacked adds up to n fields that start at the bit offset at in b, and returns how
// many it added. It takes several fields from each 64-bit word, so it leaves the last
// few to the caller.
func (a *Accumulator) addPacked(b []byte, at, n int64) (added int64) {
	width := uint(a.t.Bits())
	each := int64(57 / width) // a word may start seven bits before its first field
	// Flipping the sign bit gives a field's distance from the type's minimum.
	sign, counts := uint64(-a.t.Min()), a.counts
	var sum, lowest, highest uint64 = 0, math.MaxUint64, 0
	for ; added+each <= n && at/8+8 <= int64(len(b)); added, at = added+each, at+each*int64(width) {
		word := binary.BigEndian.Uint64(b[at/8:]) << (at % 8)
		for range each {
			x := word>>((64-width)%64) ^ sign
			word <<= width % 64
			if counts != nil {
				counts[x]++
			} else {
				sum, lowest, highest = sum+x, min(lowest, x), max(highest, x)
			}
		}
	}
	if counts == nil && added > 0 {
		base := a.t.Min()
		a.addSum(int64(sum)+base*added, 1)
		a.min, a.max = min(a.min, int64(lowest)+base), max(a.max, int64(highest)+base)
	}
	return added
}

// addRaw adds n fields that start at the bit offset at in b.
func (a *Accumulator) addRaw(b []byte, at, n int64) {
	width := int64(a.t.Bits())
	if a.bytes == nil && width <= maxPacked {
		added := a.addPacked(b, at, n)
		at, n = at+added*width, n-added
	}
	for n > 0 && at < int64(len(b))*8 {
		if whole := min(n*width/8, int64(len(b))-at/8); a.bytes != nil && at%8 == 0 && whole > 0 {
			a.addBytes(b[at/8:][:whole])
			at, n = at+whole*8, n-whole*8/width
		} else {
			a.Add(a.t.Get(b, uint64(at)), 1)
			at, n = at+width, n-1
		}
	}
	a.Add(0, n)
}

// AddRun adds the fields of r. If mask is not nil, it adds only each field i for which bit i of mask
// is set. Mask must have (r.N+7)/8 bytes, and its other bits are ignored.
func (a *Accumulator) AddRun(r Run, mask []byte) {
	if mask == nil {
		a.addRaw(r.Data, int64(r.At), int64(r.N))
		return
	}
	for i := range r.N {
		if mask[i/8]<<(i%8) >= 0x80 {
			a.Add(a.t.Get(r.Data, uint64(r.At+i*a.t.Bits())), 1)
		}
	}
}

func (a *Accumulator) addBytes(b []byte) {
	tables := a.bytes
	for ; len(b) >= 4; b = b[4:] {
		tables[0][b[0]]++
		tables[1][b[1]]++
		tables[2][b[2]]++
		tables[3][b[3]]++
	}
	for _, x := range b {
		tables[0][x]++
	}
}

// Merge adds the fields of another Accumulator of the same type.
func (a *Accumulator) Merge(other *Accumulator) {
	for x := 0; other.bytes != nil && x < 256; x++ {
		n := other.bytes[0][x] + other.bytes[1][x] + other.bytes[2][x] + other.bytes[3][x]
		for at := 0; at < 8; at += a.t.Bits() {
			a.Add(a.t.Get([]byte{byte(x)}, uint64(at)), n)
		}
	}
	for i, n := range other.counts {
		a.counts[i] += n
	}
	var carry uint64
	a.low, carry = bits.Add64(a.low, other.low, 0)
	a.high += other.high + int64(carry)
	a.min, a.max = min(a.min, other.min), max(a.max, other.max)
}

// Summary holds the statistics of some fields. It has the same fields as store.Summary, which
// documents them.
type Summary struct {
	Count    int64
	Sum      *big.Int
	Min, Max int64
	Counts   []int64
}

// Summary ends the use of an Accumulator that others were merged into. Count is how many fields it has.
func (a *Accumulator) Summary(count int64) Summary {
	counts := a.counts
	a.counts = nil // makes add treat the histogram's entries as wide fields, and sum them
	for i, n := range counts {
		a.Add(a.t.Min()+int64(i), n)
	}
	sum := big.NewInt(a.high)
	sum.Add(sum.Lsh(sum, 64), new(big.Int).SetUint64(a.low))
	if count == 0 {
		a.min, a.max = 0, 0
	}
	return Summary{count, sum, a.min, a.max, counts}
}
