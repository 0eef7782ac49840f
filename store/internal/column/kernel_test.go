package column

import (
	"math"
	"testing"

	"github.com/bitfield/bitfield/engine"
)

const whole = math.MaxInt // a size that keeps all of a run's bytes

func fieldsPerStride(t engine.Type) int { return stride * 8 / laneFor(t.Bits()) }

func TestEveryLengthOfTail(t *testing.T) {
	c, r := newChecker(t), seeded()
	for _, typ := range allTypes() {
		for n := range 2*fieldsPerStride(typ) + 2 {
			c.both(r, typ, 0, n, whole)
		}
	}
}

func TestEveryAlignment(t *testing.T) {
	c, r := newChecker(t), seeded()
	for _, typ := range allTypes() {
		for i := range 8 {
			c.both(r, typ, i, 3*fieldsPerStride(typ)+i, whole)
			c.both(r, typ, (i+1)*typ.Bits(), 3*fieldsPerStride(typ), whole)
		}
	}
}

func TestEveryAddress(t *testing.T) {
	c, r := newChecker(t), seeded()
	for width := 1; width <= 64; width *= 2 {
		typ, _ := engine.NewType(true, width)
		for after := range stride { // The data ends at a page, so bytes after the fields move its start.
			run := Run{randomBytes(r, 2*stride+after), 0, 2 * fieldsPerStride(typ)}
			c.match(randomInterval(r, typ), run)
			c.summary(typ, run, nil, randomMask(r, run.N, 2))
		}
	}
}

func TestFieldsPastTheDataAreZero(t *testing.T) {
	c, r := newChecker(t), seeded()
	for _, typ := range allTypes() {
		for _, size := range []int{0, 1, 2, 7, 8, 9, 10, 63, 64, 65, 66, 67, 100, 127, 128, 129} {
			c.both(r, typ, 0, 4*fieldsPerStride(typ)+3, size)
			c.both(r, typ, r.IntN(4)*typ.Bits(), 3*fieldsPerStride(typ), size)
		}
		c.match(randomInterval(r, typ), Run{randomBytes(r, 2), 64, 100}) // starts past the data
		c.summary(typ, Run{randomBytes(r, 2), 64, 100}, nil)
		// Zero is the minimum or the maximum only if the mask selects one of those fields.
		run := packed(r, typ, 0, 8, func(int) int64 { return -1 })
		run.N = 20
		c.summary(typ, run, []byte{0xff, 0, 0x0f}, []byte{0xff, 0, 0x10})
	}
}

func TestWholeChunks(t *testing.T) {
	c, r := newChecker(t), seeded()
	for _, typ := range allTypes() {
		n := chunkBytes * 8 / typ.Bits()
		c.both(r, typ, chunkBytes*8%typ.Bits(), n, whole)
		c.both(r, typ, typ.Bits(), n-1, chunkBytes-1-r.IntN(3000))
	}
}

func TestEveryIntervalOfNarrowTypes(t *testing.T) {
	c, r := newChecker(t), seeded()
	for _, typ := range allTypes()[:10] { // up to 5 bits
		run := Run{randomBytes(r, 2*stride), 0, 2 * fieldsPerStride(typ)}
		for first := typ.Min(); first <= typ.Max(); first++ {
			for span := range uint64(1) << typ.Bits() {
				c.match(Interval{typ, first, span}, run)
			}
		}
	}
}

func TestEveryLaneCanHoldTheExtreme(t *testing.T) {
	c, r := newChecker(t), seeded()
	for _, typ := range allTypes()[16:] { // from 9 bits
		n := 2 * fieldsPerStride(typ)
		for place := range n {
			run := packed(r, typ, 0, n, func(i int) int64 {
				switch i {
				case place:
					return typ.Min()
				case (place + 1) % n:
					return typ.Max()
				}
				return 5
			})
			without := randomMask(r, n, 1)
			without[place/8] &^= 0x80 >> (place % 8)
			c.summary(typ, run, nil, without)
		}
	}
}

func TestLongestRunsOfExtremesDoNotOverflow(t *testing.T) {
	c, r := newChecker(t), seeded()
	full, empty := randomMask(r, maxFields, 1), make([]byte, maxFields/8)
	for _, typ := range allTypes() {
		n := maxFields
		if typ.Bits() != laneFor(typ.Bits()) {
			n = batchFields + 1 // A kernel sees only one batch of these at a time.
		}
		for _, field := range []int64{typ.Min(), typ.Max()} {
			run := packed(r, typ, 0, n, func(int) int64 { return field })
			c.summary(typ, run, nil, full[:(n+7)/8], empty[:(n+7)/8])
		}
	}
}
