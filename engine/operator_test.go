package engine

import (
	"strings"
	"testing"
)

// modelCombine gives one bit of o by its definition.
func modelCombine(o Operator, srcs [][]byte, i int) bool {
	first, others := bitAt(srcs[0], i) == 1, 0
	for _, src := range srcs[1:] {
		others += int(bitAt(src, i))
	}
	set := others + int(bitAt(srcs[0], i))
	return [...]bool{
		And:   set == len(srcs),
		Or:    set > 0,
		Xor:   set%2 == 1,
		Not:   !first,
		Diff:  first && others == 0,
		Diff1: !first && others > 0,
		AndOr: first && others > 0,
		One:   set == 1,
	}[o]
}

func TestOperatorsMatchTheirDefinitions(t *testing.T) {
	r := seeded()
	for o := And; o <= One; o++ {
		for sources := 1; sources <= 5; sources++ {
			if !o.Accepts(sources) {
				continue
			}
			for _, size := range []int{0, 1, 7, 8, 9, 31, 64, 127, 128, 129, 300, 301, 302, 303, 2048, 4500} {
				srcs := make([][]byte, sources)
				for i := range srcs {
					lengths := []int{0, r.IntN(size + 1), r.IntN(size + 1), size, size + 3}
					srcs[i] = randomBytes(r, lengths[r.IntN(len(lengths))])
				}
				dst := randomBytes(r, size)
				o.Combine(dst, srcs)
				count := 0
				for i := range size * 8 {
					if want := modelCombine(o, srcs, i); want != (bitAt(dst, i) == 1) {
						t.Fatalf("%v of %x: bit %d of %x should be %v", o, srcs, i, dst, want)
					}
					count += int(bitAt(dst, i))
				}
				if got := o.CombineCount(randomBytes(r, size), srcs); got != count {
					t.Fatalf("%v of %x in %d bytes: counted %d, want %d", o, srcs, size, got, count)
				}
			}
		}
	}
}

func TestOperatorsKnowTheirNamesAndSources(t *testing.T) {
	for name, accepts := range map[string][3]bool{ // of 0, 1 and 2 sources
		"AND": {false, true, true}, "or": {false, true, true}, "Xor": {false, true, true}, "one": {false, true, true},
		"not": {false, true, false}, "diff": {false, false, true}, "DIFF1": {false, false, true}, "AndOr": {false, false, true},
	} {
		o, ok := ParseOperator(name)
		if !ok || o.String() != strings.ToLower(name) {
			t.Errorf("%q parsed as %v, %v", name, o, ok)
		}
		if got := [3]bool{o.Accepts(0), o.Accepts(1), o.Accepts(2)}; got != accepts {
			t.Errorf("%v accepts %v, want %v", o, got, accepts)
		}
	}
	if o, ok := ParseOperator("nand"); ok {
		t.Errorf("nand parsed as %v", o)
	}
}

func TestHotPathsDoNotAllocate(t *testing.T) {
	src := randomBytes(seeded(), 8192)
	allocs := testing.AllocsPerRun(10, func() {
		var dst [8192]byte
		for o := And; o <= One; o++ {
			for sources := 1; sources <= 3; sources++ {
				if o.Accepts(sources) {
					sink += o.CombineCount(dst[:], [][]byte{src, src[:100], src}[:sources])
				}
			}
		}
		typ, _ := ParseType([]byte("i13"))
		typ.Put(dst[:2], 1, typ.Get(src[:2], 1))
		sink += Find(dst[:], true, 0, 1000)
	})
	if allocs != 0 {
		t.Errorf("%v allocations", allocs)
	}
}
