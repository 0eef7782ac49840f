package scan

import (
	"context"
	"encoding/binary"
	"math"
	"math/big"
	"math/bits"
	"sync"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/value"
)

// Summary is store.Summary.
type Summary struct {
	Count    int64
	Sum      *big.Int
	Min, Max int64
	Counts   []int64
}

// Summarize describes count fields of type t in a frozen value, from index on.
func Summarize(ctx context.Context, v *value.Value, t engine.Type, index, count int64) (Summary, error) {
	width := int64(t.Bits())
	from, to := index*width, (index+count)*width
	var mu sync.Mutex // guards total
	total := newTally(t)
	err := parallel(ctx, int(from/chunk.Bits), value.Chunks((to+7)/8), func() (func(first, end int) error, func()) {
		part, buf := newTally(t), value.NewBuffer()
		return func(first, end int) error {
				for i := first; i < end; i++ {
					// A field belongs to the chunk in which it starts.
					start := int64(i) * chunk.Bits
					lo := max(from, (start+width-1)/width*width)
					if err := part.addChunk(v, i, buf, lo-start, min(to-start, chunk.Bits)); err != nil {
						return err
					}
				}
				return nil
			}, func() {
				buf.Release()
				mu.Lock()
				defer mu.Unlock()
				total.merge(part)
			}
	})
	return total.summary(count), err
}

// A tally gathers fields: narrow ones in a histogram, wide ones in a sum.
type tally struct {
	t      engine.Type
	counts []int64 // nil for a wide type
	// bytes counts whole bytes, where the width divides 8. Four tables keep a
	// run of equal bytes from waiting on one counter.
	bytes *[4][256]int64

	high     int64 // with low, the sum in 128 bits
	low      uint64
	min, max int64
}

func newTally(t engine.Type) *tally {
	y := &tally{t: t, min: math.MaxInt64, max: math.MinInt64}
	if t.Bits() <= 8 {
		y.counts = make([]int64, 1<<t.Bits())
	}
	if 8%t.Bits() == 0 {
		y.bytes = new([4][256]int64)
	}
	return y
}

// add counts a field n times.
func (y *tally) add(field, n int64) {
	if y.counts != nil {
		y.counts[field-y.t.Min()] += n
	} else if n > 0 {
		y.addSum(field, n)
		y.min, y.max = min(y.min, field), max(y.max, field)
	}
}

func (y *tally) addSum(x, times int64) {
	high, low := bits.Mul64(uint64(x), uint64(times))
	var carry uint64
	y.low, carry = bits.Add64(y.low, low, 0)
	y.high += int64(high+carry) - x>>63&times
}

// maxPacked is the widest field of which a chunkful sums within an int64.
const maxPacked = 48

// addPacked adds up to n fields from bit at of b, several from each word, and
// returns how many. It leaves those near the end.
func (y *tally) addPacked(b []byte, at, n int64) (added int64) {
	width := uint(y.t.Bits())
	each := int64(57 / width) // a word may start seven bits before its first field
	// Flipping the sign bit gives a field's distance from the type's minimum.
	sign, counts := uint64(-y.t.Min()), y.counts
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
		base := y.t.Min()
		y.addSum(int64(sum)+base*added, 1)
		y.min, y.max = min(y.min, int64(lowest)+base), max(y.max, int64(highest)+base)
	}
	return added
}

// addChunk adds the fields that start in the bits [at, end) of chunk i, the first at at.
func (y *tally) addChunk(v *value.Value, i int, buf *value.Buffer, at, end int64) error {
	width := int64(y.t.Bits())
	if at >= end {
		return nil
	}
	n := (end - at + width - 1) / width
	if last := at + (n-1)*width; last+width > chunk.Bits {
		field, err := v.Field(y.t, uint64(int64(i)*chunk.Bits+last))
		if err != nil {
			return err
		}
		y.add(field, 1)
		n--
	}
	if set := int64(v.ChunkCount(i)); set == 0 {
		y.add(0, n)
		return nil
	} else if set == chunk.Bits || width == 1 && n == chunk.Bits {
		set = min(set, n)
		y.add(0, n-set)
		y.add(y.t.Get(ones, 0), set)
		return nil
	}
	b, err := v.Chunk(i, buf)
	if err != nil {
		return err
	}
	if y.bytes == nil && width <= maxPacked {
		added := y.addPacked(b, at, n)
		at, n = at+added*width, n-added
	}
	for n > 0 && at < int64(len(b))*8 {
		if whole := min(n*width/8, int64(len(b))-at/8); y.bytes != nil && at%8 == 0 && whole > 0 {
			y.addBytes(b[at/8:][:whole])
			at, n = at+whole*8, n-whole*8/width
		} else {
			y.add(y.t.Get(b, uint64(at)), 1)
			at, n = at+width, n-1
		}
	}
	y.add(0, n)
	return nil
}

func (y *tally) addBytes(b []byte) {
	tables := y.bytes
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

func (y *tally) merge(other *tally) {
	for x := 0; other.bytes != nil && x < 256; x++ {
		n := other.bytes[0][x] + other.bytes[1][x] + other.bytes[2][x] + other.bytes[3][x]
		for at := 0; at < 8; at += y.t.Bits() {
			y.add(y.t.Get([]byte{byte(x)}, uint64(at)), n)
		}
	}
	for i, n := range other.counts {
		y.counts[i] += n
	}
	var carry uint64
	y.low, carry = bits.Add64(y.low, other.low, 0)
	y.high += other.high + int64(carry)
	y.min, y.max = min(y.min, other.min), max(y.max, other.max)
}

func (y *tally) summary(count int64) Summary {
	counts := y.counts
	y.counts = nil // so that add sums them
	for i, n := range counts {
		y.add(y.t.Min()+int64(i), n)
	}
	sum := big.NewInt(y.high)
	sum.Add(sum.Lsh(sum, 64), new(big.Int).SetUint64(y.low))
	if count == 0 {
		y.min, y.max = 0, 0
	}
	return Summary{count, sum, y.min, y.max, counts}
}
