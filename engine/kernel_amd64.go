//go:build !purego

package engine

import "golang.org/x/sys/cpu"

// The vector kernels. A processor that runs one also runs those before it.
const (
	avx2 kernel = iota + 1
	avx512
)

// stride is the number of bytes that the assembly takes per step. Each assembly
// function needs a length that is a positive multiple of it, so the portable function
// handles the bytes that remain.
const stride = 128

// fastest is the best kernel that this processor runs.
var fastest = func() kernel {
	switch {
	case !cpu.X86.HasAVX2:
		return portable
	case cpu.X86.HasAVX512F && cpu.X86.HasAVX512VPOPCNTDQ:
		return avx512
	default:
		return avx2
	}
}()

// vectorBytes returns how many of n bytes k gives to the assembly.
func (k kernel) vectorBytes(n int) int {
	if k == portable {
		return 0
	}
	return n &^ (stride - 1)
}

func (k kernel) count(b []byte) int {
	switch n := k.vectorBytes(len(b)); {
	case n == 0:
		return countPortable(b)
	case k == avx512:
		return countAVX512(&b[0], n) + countPortable(b[n:])
	default:
		return countAVX2(&b[0], n) + countPortable(b[n:])
	}
}

// skip has no AVX-512 version, because that was no faster than AVX2 when measured.
func (k kernel) skip(b []byte, fill byte) int {
	n := k.vectorBytes(len(b))
	if n > 0 {
		n = skipAVX2(&b[0], n, fill)
	}
	return n + skipPortable(b[n:], fill)
}

func (k kernel) combine(o Operator, dst, a, b []byte) {
	n := k.vectorBytes(len(dst))
	dstTail, aTail, bTail := dst[n:], a[n:], b[n:] // checks the lengths for the assembly
	switch {
	case n == 0:
	case k == avx512:
		combineAVX512(o, &dst[0], &a[0], &b[0], n)
	default:
		combineAVX2(o, &dst[0], &a[0], &b[0], n)
	}
	combinePortable(o, dstTail, aTail, bTail)
}

func (k kernel) combineCount(o Operator, a, b []byte) int {
	n := k.vectorBytes(len(a))
	aTail, bTail := a[n:], b[n:] // checks the lengths for the assembly
	var count int
	switch {
	case n == 0:
	case k == avx512:
		count = combineCountAVX512(o, &a[0], &b[0], n)
	default:
		count = combineCountAVX2(o, &a[0], &b[0], n)
	}
	return count + combineCountPortable(o, aTail, bTail) // last, when the processor has prefetched it
}

//go:noescape
func countAVX2(b *byte, n int) int

//go:noescape
func countAVX512(b *byte, n int) int

// skipAVX2 returns the offset of the first stride with a byte other than fill, or n.
//
//go:noescape
func skipAVX2(b *byte, n int, fill byte) int

//go:noescape
func combineAVX2(o Operator, dst, a, b *byte, n int)

//go:noescape
func combineAVX512(o Operator, dst, a, b *byte, n int)

//go:noescape
func combineCountAVX2(o Operator, a, b *byte, n int) int

//go:noescape
func combineCountAVX512(o Operator, a, b *byte, n int) int
