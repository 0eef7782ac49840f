package chunk

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/bitfield/bitfield/engine"
)

// shapes returns whole chunks of raw bytes.
func shapes() map[string][]byte {
	random := rand.New(rand.NewPCG(1, 2))
	all := map[string][]byte{}
	add := func(name string, fill func(b []byte)) {
		all[name] = make([]byte, Size)
		fill(all[name])
	}
	scatter := func(n, longest int) func([]byte) {
		return func(b []byte) {
			for range n {
				from := random.IntN(Bits - longest)
				Fill(b, true, from, from+1+random.IntN(longest))
			}
		}
	}
	add("zeros", func([]byte) {})
	add("noise", func(b []byte) { _, _ = rand.NewChaCha8([32]byte{}).Read(b) })
	add("stripes", func(b []byte) {
		Fill(b, true, 60, 700)
		Fill(b, false, 63, 65)
	})
	add("last", func(b []byte) { b[Size-1] = 1 })
	add("full", func(b []byte) { copy(b, ones) })
	add("short", func(b []byte) { b[0] = 0xA5 })
	add("ends", func(b []byte) { b[0], b[Size-1] = 0x81, 0x03 })
	add("few", scatter(12, 1))
	add("even", func(b []byte) { copy(b, bytes.Repeat([]byte{0x80, 0, 0, 0}, 2000)) })
	add("odd", func(b []byte) { copy(b, bytes.Repeat([]byte{0x80, 0, 0x80}, 1900)) })
	add("runs", scatter(300, 150))
	return all
}

// A sample is one of the shapes in one form.
type sample struct {
	Chunk
	name  string
	whole []byte
}

// samples returns each shape in every form that it fits.
func samples() (all []sample) {
	byName := shapes()
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		for form := Raw; form <= Runs; form++ {
			if c, err := Parse(form, FromBytes(byName[name]).AppendAs(nil, form)); err == nil {
				all = append(all, sample{c, fmt.Sprint(name, " in form ", form), byName[name]})
			}
		}
	}
	return all
}

func dirtyBuffer() *Buffer { return (*Buffer)(bytes.Repeat([]byte{0xEE}, Size)) }

func holds(c Chunk, whole []byte) bool {
	_, err := Parse(c.Form, c.Data)
	return (err == nil || c.Count == 0) && int(c.Counted().Count) == engine.Count(whole) && bytes.Equal(TrimZeros(c.Bytes(dirtyBuffer())), TrimZeros(whole))
}

func TestCopyBitsMovesThemBetweenAnyOffsets(t *testing.T) {
	random := rand.New(rand.NewPCG(9, 9))
	for range 5000 {
		src := make([]byte, random.IntN(60))
		for i := range src {
			src[i] = byte(random.Uint32())
		}
		at, from, n := random.IntN(20), random.IntN(20), random.IntN(500)
		got, want := make([]byte, (at+n+7)/8), make([]byte, (at+n+7)/8)
		for i := range n {
			engine.Bit.Put(want, uint64(at+i), engine.Bit.Get(src, uint64(from+i)))
		}
		CopyBits(got, at, src, from, n)
		if !bytes.Equal(got, want) {
			t.Fatalf("%d bits of %x from %d to %d gave %x", n, src, from, at, got)
		}
	}
}

func TestEachShapeIsEncodedInItsSmallestFormWhateverFormItHas(t *testing.T) {
	byName := shapes()
	for name, size := range map[string]int{"zeros": 1, "noise": 1 + Size, "stripes": 9, "last": 3, "full": 5, "short": 2, "even": 4001} {
		if got := len(FromBytes(byName[name]).Encode(nil)); got != size {
			t.Errorf("%s takes %d bytes, want %d", name, got, size)
		}
	}
	for _, s := range samples() {
		encoded := s.Encode(nil)
		_, size := s.Smallest()
		got, err := Decode(encoded)
		if err != nil || !holds(got, s.whole) || 1+size != len(encoded) || !bytes.Equal(encoded, FromBytes(s.whole).Encode(nil)) {
			t.Errorf("%s did not come back: %v", s.name, err)
		}
	}
}

func TestEveryFormReadsAndTakesFieldsLikeRawBytes(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for _, s := range samples() {
		position := func() int { // It favours the edges of runs.
			if at := s.Find(random.IntN(2) == 0, random.IntN(Bits), Bits); at >= 0 && random.IntN(3) > 0 {
				return min(max(at+random.IntN(80)-70, 0), Bits-1)
			}
			return []int{0, Bits - 1, random.IntN(Bits)}[random.IntN(3)]
		}
		for range 30 {
			from, bit := position(), random.IntN(2) == 0
			to := min(from+random.IntN(1<<random.IntN(14)), Bits)
			last := to - 1
			for last >= from && (engine.Bit.Get(s.whole, uint64(last)) == 1) != bit {
				last--
			}
			if last < from {
				last = -1
			}
			part := bytes.Repeat([]byte{0xEE}, to/8-from/8)
			s.Read(part, from/8)
			if s.CountRange(from, to) != engine.CountRange(s.whole, from, to) || s.Find(bit, from, to) != engine.Find(s.whole, bit, from, to) ||
				s.FindLast(bit, from, to) != last || !bytes.Equal(part, s.whole[from/8:to/8]) {
				t.Fatalf("%s is wrong for %v in [%d, %d)", s.name, bit, from, to)
			}
			if at := s.Find(true, from, Bits); at >= 0 && s.Nth(s.CountRange(0, at)) != at {
				t.Fatalf("%s has another set bit than %d in its place", s.name, at)
			}

			typ, _ := engine.NewType(true, 1+random.IntN(64))
			at, field := min(from, Bits-typ.Bits()), []int64{0, -1, random.Int64()}[random.IntN(3)]
			if got := s.Field(typ, at); got != typ.Get(s.whole, uint64(at)) {
				t.Fatalf("%s has %d in the %s at %d", s.name, got, typ, at)
			}
			if s.Form == Raw {
				continue
			}
			want := bytes.Clone(s.whole)
			typ.Put(want, uint64(at), field)
			if got := s.WithField(nil, typ, at, field); !holds(got, want) || len(got.Data) > len(s.Data)+MaxFieldGrowth {
				t.Fatalf("%s did not take %d in the %s at %d", s.name, field, typ, at)
			}
		}
	}
}

func TestRunsRebuildEveryForm(t *testing.T) {
	for _, s := range samples() {
		for _, from := range []int{0, 64, 101} {
			b, want, next := NewBuilder(dirtyBuffer()), bytes.Clone(s.whole), -1
			for first, last := range s.RunsFrom(from) {
				if first <= next {
					t.Fatalf("%s has runs that touch at %d", s.name, first)
				}
				b.Add(first, last)
				next = last + 1
			}
			if from > 0 {
				Fill(want, false, 0, from)
			}
			if !holds(b.Chunk(), want) {
				t.Errorf("%s did not come back from %d", s.name, from)
			}
		}
	}
}

func TestEveryPairOfFormsCombinesLikeRawBytes(t *testing.T) {
	var m Combiner
	defer m.Release()
	all, random, want := samples(), rand.New(rand.NewPCG(5, 6)), make([]byte, Size)
	check := func(op engine.Operator, of ...sample) {
		var inputs []Chunk
		var raw [][]byte
		var names []string
		for _, s := range of {
			if s.Form == Raw && random.IntN(2) == 0 {
				s.Count = Uncounted
			}
			inputs, raw, names = append(inputs, s.Chunk), append(raw, s.whole), append(names, s.name)
		}
		op.Combine(want, raw)
		if !holds(m.Combine(op, inputs, dirtyBuffer()), want) || m.Count(op, inputs, dirtyBuffer()) != engine.Count(want) {
			t.Fatalf("%s of %q is wrong", op, names)
		}
	}
	for _, a := range all {
		for _, b := range all {
			for _, op := range []engine.Operator{engine.And, engine.Or, engine.Xor, engine.Diff} {
				check(op, a, b)
			}
			op := []engine.Operator{engine.And, engine.Or, engine.Xor, engine.One}[random.IntN(4)]
			check(op, []sample{a, b, all[random.IntN(len(all))], a, b}[:2+random.IntN(4)]...)
		}
	}
}

func TestFillTouchesExactlyItsBits(t *testing.T) {
	for from := range 40 {
		for to := from + 1; to <= 48; to++ {
			set, cleared := make([]byte, 6), bytes.Repeat([]byte{0xFF}, 6)
			Fill(set, true, from, to)
			Fill(cleared, false, from, to)
			if engine.Count(set) != to-from || engine.CountRange(set, from, to) != to-from ||
				engine.Count(cleared) != 48-(to-from) || engine.CountRange(cleared, from, to) != 0 {
				t.Fatalf("[%d, %d) gave %08b and %08b", from, to, set, cleared)
			}
		}
	}
}

func FuzzDecode(f *testing.F) {
	for _, b := range shapes() {
		f.Add(FromBytes(b).Encode(nil))
	}
	f.Add([]byte{byte(Runs), 0, 9, 0, 1})
	f.Add([]byte{byte(Runs), 0, 1, 0, 9, 0, 10, 0, 20})
	f.Add([]byte{byte(Positions), 0xFF, 0xFF})
	f.Fuzz(func(t *testing.T, encoded []byte) {
		c, err := Decode(encoded)
		if err != nil {
			return
		}
		again, err := Decode(c.Encode(nil))
		if err != nil || !holds(again, c.Bytes(dirtyBuffer())) {
			t.Errorf("%x does not survive a second encoding: %v", encoded, err)
		}
	})
}
