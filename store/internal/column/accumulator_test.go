package column

import (
	"math"
	"math/big"
	"testing"

	"github.com/bitfield/bitfield/engine"
)

func TestMergedAccumulatorsDescribeAllTheirFields(t *testing.T) {
	r := seeded()
	for _, typ := range allTypes() {
		parts := []*Accumulator{NewAccumulator(typ), NewAccumulator(typ), NewAccumulator(typ)}
		var added []int64
		for i, n := range []int{0, 1, 7, maxShort, maxShort, maxShort + 1, 700, 701, 702, 703} {
			run := Run{randomBytes(r, n*typ.Bits()/8), r.IntN(2) * typ.Bits(), n}
			var mask []byte
			if i%2 == 0 {
				mask = randomMask(r, n, 2)
			}
			parts[i%3].AddRun(run, mask)
			for j, field := range fieldsOf(typ, run) {
				if mask == nil || engine.Bit.Get(mask, uint64(j)) == 1 {
					added = append(added, field)
				}
			}
		}
		parts[1].Add(0, 2)
		parts[2].Add(typ.Max(), 0)
		added = append(added, 0, 0)
		parts[1].Merge(parts[2])
		parts[0].Merge(parts[1])
		parts[0].Merge(NewAccumulator(typ))
		if got, want := parts[0].Summary(int64(len(added))), modelSummary(typ, added, nil); !sameSummary(got, want) {
			t.Errorf("%v:\n got %v\nwant %v", typ, got, want)
		}
	}
}

func TestSumsAreExactPast64Bits(t *testing.T) {
	for _, typ := range allTypes() {
		for _, field := range []int64{typ.Min(), typ.Max()} {
			a := NewAccumulator(typ)
			a.Add(field, math.MaxInt64)
			want := new(big.Int).Mul(big.NewInt(field), big.NewInt(math.MaxInt64))
			if got := a.Summary(math.MaxInt64); got.Sum.Cmp(want) != 0 || got.Min != field || got.Max != field {
				t.Errorf("%v, %d: got %v, want the sum %v", typ, field, got, want)
			}
		}
	}
}

func TestRunsDoNotAllocate(t *testing.T) {
	r := seeded()
	data, mask, dst := randomBytes(r, chunkBytes), randomBytes(r, 125), make([]byte, 125)
	for _, typ := range allTypes() {
		a, in, run := NewAccumulator(typ), randomInterval(r, typ), Run{data, 0, 1000}
		if n := testing.AllocsPerRun(2, func() {
			in.Match(dst, run)
			a.AddRun(run, nil)
			a.AddRun(run, mask)
		}); n != 0 {
			t.Errorf("%v: %v allocations", typ, n)
		}
	}
}
