package engine

import (
	"bytes"
	"slices"
	"testing"
)

// An operand is a value in pieces, as a store holds it.
type operand [][]byte

func newOperand(pieces int, piece []byte) operand {
	v := make(operand, pieces)
	for i := range v {
		v[i] = slices.Clone(piece)
	}
	return v
}

// benchKernels runs step, which reads the given number of operands, in every
// kernel on short slices, on a chunk in the cache, and on chunks in main memory.
func benchKernels(b *testing.B, operands int, step func(k kernel, dst, x, y []byte)) {
	for _, shape := range []struct {
		name         string
		pieces, size int
	}{{"24B", 1, 24}, {"200B", 1, 200}, {"8KiB", 1, 8192}, {"64MiB", 8192, 8192}} {
		piece := bytes.Repeat([]byte{0xff}, shape.size) // no kernel but skip depends on the data
		x, y := newOperand(shape.pieces, piece), newOperand(shape.pieces, piece)
		for k := portable; k <= fastest; k++ {
			b.Run(shape.name+"/"+kernelNames[k], func(b *testing.B) {
				b.SetBytes(int64(operands * shape.pieces * shape.size))
				for b.Loop() {
					for i := range x {
						step(k, piece, x[i], y[i])
					}
				}
			})
		}
	}
}

var sink int

func BenchmarkCount(b *testing.B) {
	benchKernels(b, 1, func(k kernel, _, x, _ []byte) { sink += k.count(x) })
}

func BenchmarkSkip(b *testing.B) {
	benchKernels(b, 1, func(k kernel, _, x, _ []byte) { sink += k.skip(x, 0xff) })
}

func BenchmarkAnd(b *testing.B) {
	benchKernels(b, 2, func(k kernel, dst, x, y []byte) { k.combine(And, dst, x, y) })
}

func BenchmarkAndCount(b *testing.B) {
	benchKernels(b, 2, func(k kernel, _, x, y []byte) { sink += k.combineCount(And, x, y) })
}

// BenchmarkMemoryRead is the baseline for BenchmarkAndCount/64MiB: the
// runtime's own vector loop, reading two unbroken operands of that size.
func BenchmarkMemoryRead(b *testing.B) {
	x, y := bytes.Repeat([]byte{1}, 64<<20), bytes.Repeat([]byte{1}, 64<<20)
	b.SetBytes(int64(len(x) + len(y)))
	for b.Loop() {
		if !bytes.Equal(x, y) {
			b.Fatal("the comparison stopped early")
		}
	}
}

func BenchmarkIncrBy(b *testing.B) {
	chunk := make([]byte, 8192)
	op := Op{Kind: IncrBy, Overflow: Sat, Type: Type{bits: 5}, Value: 1}
	var offset uint64
	for b.Loop() {
		offset = (offset + 4099) % 65000
		stored, _ := op.Apply(op.Type.Get(chunk, offset))
		op.Type.Put(chunk, offset, stored)
	}
}
