package engine

import (
	"bytes"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
)

func allTypes() []Type {
	types := []Type{{bits: 64, signed: true}}
	for bits := uint8(1); bits < 64; bits++ {
		types = append(types, Type{bits: bits}, Type{bits: bits, signed: true})
	}
	return types
}

// The model works one bit at a time, on integers that cannot overflow.

func bitAt(b []byte, i int) uint {
	if i/8 >= len(b) {
		return 0
	}
	return uint(b[i/8]>>(7-i%8)) & 1
}

func pow2(n int) *big.Int { return new(big.Int).Lsh(big.NewInt(1), uint(n)) }

func modelLimits(t Type) (least, most *big.Int) {
	least = new(big.Int)
	if t.Signed() {
		least.Neg(pow2(t.Bits() - 1))
	}
	most = new(big.Int).Add(least, pow2(t.Bits()))
	return least, most.Sub(most, big.NewInt(1))
}

func modelGet(t Type, b []byte, offset int) *big.Int {
	v := new(big.Int)
	for i := range t.Bits() {
		v.SetBit(v, t.Bits()-1-i, bitAt(b, offset+i))
	}
	if t.Signed() && bitAt(b, offset) == 1 {
		v.Sub(v, pow2(t.Bits()))
	}
	return v
}

func modelPut(t Type, b []byte, offset int, v *big.Int) {
	for i := range t.Bits() {
		at := offset + i
		b[at/8] &^= 0x80 >> (at % 8)
		b[at/8] |= byte(v.Bit(t.Bits()-1-i)) << (7 - at%8)
	}
}

func modelApply(op Op, b []byte) Result {
	offset := int(op.Offset)
	old := modelGet(op.Type, b, offset)
	if op.Kind == Get {
		return Result{Value: old.Int64()}
	}
	v := big.NewInt(op.Value)
	if op.Kind == IncrBy {
		v.Add(v, old)
	}
	least, most := modelLimits(op.Type)
	switch below, above := v.Cmp(least) < 0, v.Cmp(most) > 0; {
	case op.Overflow == Fail && (below || above):
		return Result{Failed: true}
	case op.Overflow == Sat && below:
		v = least
	case op.Overflow == Sat && above:
		v = most
	}
	modelPut(op.Type, b, offset, v)
	if op.Kind == Set {
		return Result{Value: old.Int64()}
	}
	return Result{Value: modelGet(op.Type, b, offset).Int64()}
}

// boundaryValue favours the values at which a sum with old just fits or just does not.
func boundaryValue(r *rand.Rand, t Type, old int64) int64 {
	edges := []int64{
		0, t.Min(), t.Max(), t.Min() - old, t.Max() - old, math.MinInt64, math.MaxInt64,
		int64(r.Uint64()) >> r.IntN(64),
	}
	return edges[r.IntN(len(edges))] + r.Int64N(3) - 1
}

func TestOpsAgreeWithBigIntegers(t *testing.T) {
	r := seeded()
	for _, typ := range allTypes() {
		for offset := range 16 {
			for _, spare := range []int64{0, 1, 9} { // bytes after the field
				op := Op{Type: typ, Offset: uint32(offset)}
				got := randomBytes(r, int(op.End()+spare))
				want := slices.Clone(got)
				for range 30 {
					old := typ.Get(got, uint64(offset))
					op.Kind, op.Overflow, op.Value = OpKind(r.IntN(3)), Overflow(r.IntN(3)), boundaryValue(r, typ, old)
					stored, result := op.Apply(old)
					typ.Put(got, uint64(offset), stored)
					if expected := modelApply(op, want); result != expected || !bytes.Equal(got, want) {
						t.Fatalf("%+v on %d: got %+v and %x, want %+v and %x", op, old, result, got, expected, want)
					}
				}
			}
		}
	}
}

func TestGetReadsZerosPastTheEnd(t *testing.T) {
	b := bytes.Repeat([]byte{0xd7}, 32)[:10] // the spare capacity must not show
	for _, typ := range allTypes() {
		for offset := range 100 {
			if got, want := typ.Get(b, uint64(offset)), modelGet(typ, b, offset).Int64(); got != want {
				t.Fatalf("%v at %d: got %d, want %d", typ, offset, got, want)
			}
		}
		if got := typ.Get(b, math.MaxUint64); got != 0 {
			t.Fatalf("%v at the last offset: got %d", typ, got)
		}
	}
}

func TestPutPanicsRatherThanCutAField(t *testing.T) {
	defer func() {
		if recover() == nil {
			t.Error("a field that ends past the slice was stored")
		}
	}()
	Type{bits: 8}.Put(make([]byte, 1, 16), 1, 0xff)
}

func TestEveryTypeHasItsNameAndLimits(t *testing.T) {
	for _, typ := range allTypes() {
		if got, err := ParseType([]byte(typ.String())); got != typ || err != nil {
			t.Errorf("%v parsed as %v, %v", typ, got, err)
		}
		if least, most := modelLimits(typ); typ.Min() != least.Int64() || typ.Max() != most.Int64() {
			t.Errorf("%v spans %d to %d, want %v to %v", typ, typ.Min(), typ.Max(), least, most)
		}
	}
}

func TestParseTypeIsStrict(t *testing.T) {
	for _, name := range []string{"", "u", "8", "u0", "i0", "u64", "i65", "U8", "u08", "u+8", "i-1", "u8 ", "u1:", "u264", "f32"} {
		if typ, err := ParseType(name); err == nil {
			t.Errorf("%q parsed as %v", name, typ)
		}
	}
}

func TestOffsetRefusesWhatDoesNotFit(t *testing.T) {
	for _, c := range []struct {
		n       int64
		indexed bool
		want    string
	}{
		{0, false, "0"},
		{3, true, "24"},
		{MaxOffset, false, "4294967295"},
		{1<<29 - 1, true, "4294967288"},
		{-1, false, "refused"},
		{MaxOffset + 1, false, "refused"},
		{1 << 29, true, "refused"},
		{1 << 61, true, "refused"}, // the product wraps to 0
		{math.MinInt64, true, "refused"},
	} {
		got := "refused"
		if offset, err := (Type{bits: 8}).Offset(c.n, c.indexed); err == nil {
			got = strconv.FormatUint(uint64(offset), 10)
		}
		if got != c.want {
			t.Errorf("Offset(%d, %v) = %s, want %s", c.n, c.indexed, got, c.want)
		}
	}
	if end := (Op{Type: Type{bits: 64, signed: true}, Offset: MaxOffset}).End(); end != MaxLength+8 {
		t.Errorf("the last i64 ends at byte %d", end)
	}
}
