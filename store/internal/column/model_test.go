package column

import (
	"bytes"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/bitfield/bitfield/engine"
)

const chunkBytes = 8128

var kernelNames = [...]string{"portable", "avx2"}

func seeded() *rand.Rand { return rand.New(rand.NewPCG(1, 2)) }

func allTypes() (types []engine.Type) {
	for width := 1; width <= 64; width++ {
		for _, signed := range []bool{false, true} {
			if t, err := engine.NewType(signed, width); err == nil {
				types = append(types, t)
			}
		}
	}
	return types
}

func randomBytes(r *rand.Rand, n int) []byte {
	b := make([]byte, n)
	for i := range b {
		b[i] = byte(r.Uint32())
	}
	return b
}

// wrap returns the value of type t that has the same low bits as x.
func wrap(t engine.Type, x int64) int64 {
	field, _ := t.Fit(x, engine.Wrap)
	return field
}

// packed returns a run of the given fields, between random bits.
func packed(r *rand.Rand, t engine.Type, at, n int, field func(i int) int64) Run {
	data := randomBytes(r, (at+n*t.Bits()+7)/8)
	for i := range n {
		t.Put(data, uint64(at+i*t.Bits()), field(i))
	}
	return Run{data, at, n}
}

// nearEdges returns a source of fields, of which most are beside a place where a comparison changes.
func nearEdges(r *rand.Rand, in Interval) func(int) int64 {
	edges := []int64{in.First, in.First + int64(in.Span), in.Type.Min(), 0}
	return func(int) int64 {
		if r.IntN(3) == 0 {
			return int64(r.Uint64())
		}
		return edges[r.IntN(len(edges))] + r.Int64N(3) - 1
	}
}

func randomInterval(r *rand.Rand, t engine.Type) Interval {
	all := uint64(t.Max() - t.Min())
	firsts := []int64{t.Min(), t.Max(), 0, wrap(t, int64(r.Uint64())), wrap(t, int64(r.Uint64()))}
	spans := []uint64{0, all, all - 1, all / 2, all/2 + 1, r.Uint64() & all, r.Uint64() & all}
	return Interval{t, firsts[r.IntN(len(firsts))], spans[r.IntN(len(spans))]}
}

// randomMask returns a mask in which one bit in so many is set, and the spare bits are too.
func randomMask(r *rand.Rand, n, oneIn int) []byte {
	mask := make([]byte, (n+7)/8)
	for i := range len(mask) * 8 {
		if i >= n || r.IntN(oneIn) == 0 {
			mask[i/8] |= 0x80 >> (i % 8)
		}
	}
	return mask
}

func fieldsOf(t engine.Type, run Run) []int64 {
	fields := make([]int64, run.N)
	for i := range fields {
		fields[i] = t.Get(run.Data, uint64(run.At+i*t.Bits()))
	}
	return fields
}

// modelSummary describes the selected fields by looking at one at a time.
func modelSummary(t engine.Type, fields []int64, mask []byte) Summary {
	s := Summary{Sum: new(big.Int)}
	if t.Bits() <= 8 {
		s.Counts = make([]int64, 1<<t.Bits())
	}
	var term big.Int
	for i, field := range fields {
		if mask != nil && engine.Bit.Get(mask, uint64(i)) == 0 {
			continue
		}
		if s.Count == 0 {
			s.Min, s.Max = field, field
		}
		s.Count++
		s.Sum.Add(s.Sum, term.SetInt64(field))
		s.Min, s.Max = min(s.Min, field), max(s.Max, field)
		if s.Counts != nil {
			s.Counts[field-t.Min()]++
		}
	}
	return s
}

func sameSummary(a, b Summary) bool {
	return a.Count == b.Count && a.Sum.Cmp(b.Sum) == 0 && a.Min == b.Min && a.Max == b.Max && slices.Equal(a.Counts, b.Counts)
}

// A checker compares every kernel with the model. It gives them slices that end at a page which
// cannot be read or written, where the system has such pages.
type checker struct {
	*testing.T
	data, bits []byte
}

func newChecker(t *testing.T) checker {
	return checker{t, guarded(t, maxFields*8+64), guarded(t, maxFields/8+64)}
}

func atEnd(room, b []byte) []byte {
	end := room[len(room)-len(b):]
	copy(end, b)
	return end
}

func (c checker) match(in Interval, run Run) {
	c.Helper()
	const before = 8 // bytes in front of dst, which must not change
	stale := bytes.Repeat([]byte{0xa5}, before+(run.N+7)/8)
	want := slices.Clone(stale)
	clear(want[before:])
	for i, field := range fieldsOf(in.Type, run) {
		if in.Has(field) {
			want[before+i/8] |= 0x80 >> (i % 8)
		}
	}
	run.Data = atEnd(c.data, run.Data)
	for k := portable; k <= fastest; k++ {
		got := atEnd(c.bits, stale)
		in.match(k, got[before:], run)
		if !bytes.Equal(got, want) {
			c.Fatalf("%s, %+v, %d fields at bit %d of %d bytes:\n got %x\nwant %x", kernelNames[k], in, run.N, run.At, len(run.Data), got, want)
		}
	}
}

func (c checker) summary(t engine.Type, run Run, masks ...[]byte) {
	c.Helper()
	fields := fieldsOf(t, run)
	run.Data = atEnd(c.data, run.Data)
	for i, mask := range masks {
		want := modelSummary(t, fields, mask)
		if mask != nil {
			mask = atEnd(c.bits, mask)
		}
		for k := portable; k <= fastest; k++ {
			a := NewAccumulator(t)
			a.addRun(k, run, mask)
			if got := a.Summary(want.Count); !sameSummary(got, want) {
				c.Fatalf("%s, %v, mask %d, %d fields at bit %d of %d bytes:\n got %v\nwant %v", kernelNames[k], t, i, run.N, run.At, len(run.Data), got, want)
			}
		}
	}
}

// both checks a comparison and some summaries of n fields, of whose bytes only the first size are kept.
func (c checker) both(r *rand.Rand, t engine.Type, at, n, size int) {
	c.Helper()
	in := randomInterval(r, t)
	run := packed(r, t, at, n, nearEdges(r, in))
	run.Data = run.Data[:min(size, len(run.Data))]
	c.match(in, run)
	if r.IntN(2) == 0 { // With no repeated fields, every lane can be the minimum or the maximum.
		run.Data = randomBytes(r, len(run.Data))
	}
	c.summary(t, run, nil, randomMask(r, n, []int{2, 2, 9, 100}[r.IntN(4)]))
}
