package column

import (
	"fmt"
	"slices"
	"sync"
	"testing"

	"github.com/bitfield/bitfield/engine"
)

var benchTypes = []string{"u1", "u2", "u4", "u8", "u16", "u32", "i64", "u3", "u5", "u7", "u12", "u24", "u48", "u63"}

// benchChunks is 128 MiB of random chunks, which is more than a processor's caches hold.
var benchChunks = sync.OnceValue(func() [][]byte {
	random := randomBytes(seeded(), 1<<20)
	chunks := make([][]byte, 16384)
	for i := range chunks {
		chunks[i] = slices.Clone(random[i*61:][:chunkBytes])
	}
	return chunks
})

// benchKernels times a step on one chunk, for each type and kernel. The chunks come from the
// processor's cache, from main memory in the order of their allocation, or from all over it.
func benchKernels(b *testing.B, newStep func(k kernel, t engine.Type) func(Run)) {
	chunks, next := benchChunks(), 0
	for _, name := range benchTypes {
		t, _ := engine.ParseType(name)
		for k := portable; k <= fastest; k++ {
			for _, source := range []struct {
				name         string
				chunks, jump int
			}{{"cache", 16, 1}, {"memory", len(chunks), 1}, {"scattered", len(chunks), 6151}} {
				b.Run(name+"/"+kernelNames[k]+"/"+source.name, func(b *testing.B) {
					step, n := newStep(k, t), chunkBytes*8/t.Bits()
					b.SetBytes(chunkBytes)
					for b.Loop() {
						next = (next + source.jump) & (source.chunks - 1)
						step(Run{chunks[next], 0, n})
					}
					b.ReportMetric(float64(b.Elapsed())/float64(b.N*n), "ns/field")
				})
			}
		}
	}
}

func BenchmarkMatch(b *testing.B) {
	dst := make([]byte, chunkBytes)
	benchKernels(b, func(k kernel, t engine.Type) func(Run) {
		in := Interval{t, 1, uint64(t.Max() / 3)}
		return func(run Run) { in.match(k, dst, run) }
	})
}

func BenchmarkAddRun(b *testing.B) {
	benchKernels(b, func(k kernel, t engine.Type) func(Run) {
		a := NewAccumulator(t)
		return func(run Run) { a.addRun(k, run, nil) }
	})
}

func BenchmarkAddMaskedRun(b *testing.B) {
	for _, oneIn := range []int{1, 2, 10, 100} {
		b.Run(fmt.Sprintf("%d%%", 100/oneIn), func(b *testing.B) {
			// The masks differ from run to run, so that the processor cannot learn their branches.
			const starts = 1 << 17
			masks := randomMask(seeded(), 8*starts+maxFields, oneIn)
			benchKernels(b, func(k kernel, t engine.Type) func(Run) {
				a, at := NewAccumulator(t), 0
				return func(run Run) {
					at = (at + run.N/8) % starts
					a.addRun(k, run, masks[at:])
				}
			})
		})
	}
}

// BenchmarkTinySummary times all that a query of a few fields does here.
func BenchmarkTinySummary(b *testing.B) {
	data := randomBytes(seeded(), 1024)
	for _, name := range []string{"u4", "u8", "u16"} {
		t, _ := engine.ParseType(name)
		for _, n := range []int{10, 100} {
			b.Run(fmt.Sprintf("%s/%d", name, n), func(b *testing.B) {
				b.ReportAllocs()
				for b.Loop() {
					total, part := NewAccumulator(t), NewAccumulator(t)
					part.AddRun(Run{data, 0, n}, nil)
					total.Merge(part)
					total.Summary(int64(n))
				}
			})
		}
	}
}
