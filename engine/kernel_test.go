package engine

import (
	"bytes"
	"math/rand/v2"
	"testing"
)

var kernelNames = [...]string{"portable", "avx2", "avx512"}

func seeded() *rand.Rand { return rand.New(rand.NewPCG(1, 2)) }

func randomBytes(r *rand.Rand, n int) []byte {
	b := make([]byte, n)
	for i := range b {
		b[i] = byte(r.Uint32())
	}
	return b
}

// eachShape calls check for each vector kernel with every alignment within a
// cache line, and every length up to past three strides as well as a few long ones.
func eachShape(t *testing.T, check func(t *testing.T, k kernel, align, n int)) {
	lengths := []int{8191, 8192, longest}
	for n := range 400 {
		lengths = append(lengths, n)
	}
	for k := portable + 1; int(k) < len(kernelNames); k++ {
		t.Run(kernelNames[k], func(t *testing.T) {
			if k > fastest {
				t.Skip("this processor or build lacks the kernel")
			}
			for align := range 64 {
				for _, n := range lengths {
					check(t, k, align, n)
				}
			}
		})
	}
}

const (
	longest = 8192 + 129
	room    = longest + 256 // for the longest slice at any alignment, and bytes after it
)

func TestVectorCountEqualsPortable(t *testing.T) {
	inputs := [][]byte{randomBytes(seeded(), room), bytes.Repeat([]byte{0xff}, room)}
	eachShape(t, func(t *testing.T, k kernel, align, n int) {
		for _, input := range inputs {
			b := input[align:][:n]
			if got, want := k.count(b), countPortable(b); got != want {
				t.Fatalf("%d bytes at +%d: got %d, want %d", n, align, got, want)
			}
		}
	})
}

func TestVectorSkipEqualsPortable(t *testing.T) {
	r := seeded()
	for _, fill := range []byte{0, 0xff} {
		input := bytes.Repeat([]byte{fill}, room)
		eachShape(t, func(t *testing.T, k kernel, align, n int) {
			b := input[align:][:n]
			// The odd byte is first, last, anywhere, or outside b.
			for _, at := range []int{0, max(n-1, 0), r.IntN(n + 1), n + 1} {
				input[align+at] ^= 1 << r.IntN(8)
				if got, want := k.skip(b, fill), skipPortable(b, fill); got != want || got != min(at, n) {
					t.Fatalf("%d bytes at +%d, odd byte %d: got %d, portable %d", n, align, at, got, want)
				}
				input[align+at] = fill
			}
		})
	}
}

func TestVectorCombineEqualsPortableAndWritesOnlyDst(t *testing.T) {
	r := seeded()
	left, right, before := randomBytes(r, room), randomBytes(r, room), randomBytes(r, room)
	gotRoom, wantRoom := make([]byte, room), make([]byte, room)
	eachShape(t, func(t *testing.T, k kernel, align, n int) {
		a, b := left[r.IntN(64):][:n], right[r.IntN(64):][:n]
		got, want := gotRoom[:n+256], wantRoom[:n+256]
		for _, o := range []Operator{And, Or, Xor, Diff, Not} {
			copy(got, before)
			copy(want, before)
			dst, first := got[align:][:n], a
			if r.IntN(2) == 0 { // in place
				first = dst[:copy(dst, a)]
			}
			k.combine(o, dst, first, b)
			combinePortable(o, want[align:][:n], a, b)
			if !bytes.Equal(got, want) {
				t.Fatalf("%v of %d bytes at +%d:\n got %x\nwant %x", o, n, align, got, want)
			}
		}
	})
}

func TestVectorCombineCountEqualsPortable(t *testing.T) {
	r := seeded()
	left, right := randomBytes(r, room), randomBytes(r, room)
	eachShape(t, func(t *testing.T, k kernel, align, n int) {
		a, b := left[align:][:n], right[r.IntN(64):][:n]
		for _, o := range []Operator{And, Or, Xor, Diff} {
			if got, want := k.combineCount(o, a, b), combineCountPortable(o, a, b); got != want {
				t.Fatalf("%v of %d bytes at +%d: got %d, want %d", o, n, align, got, want)
			}
		}
	})
}
