package column

import (
	"math/big"
	"math/bits"

	"github.com/bitfield/bitfield/engine"
)

// sums holds the number, the exact sum, the minimum and the maximum of some fields.
type sums struct {
	count    int64
	high     int64 // with low, the sum in 128 bits
	low      uint64
	min, max int64
}

// add counts a field n times.
func (s *sums) add(field, n int64) {
	if n > 0 {
		s.count += n
		s.addProduct(field, n)
		s.min, s.max = min(s.min, field), max(s.max, field)
	}
}

// addProduct adds x times n to the sum. n must not be negative.
func (s *sums) addProduct(x, n int64) {
	high, low := bits.Mul64(uint64(x), uint64(n))
	s.addWide(int64(high)-x>>63&n, low)
}

func (s *sums) addWide(high int64, low uint64) {
	var carry uint64
	s.low, carry = bits.Add64(s.low, low, 0)
	s.high += high + int64(carry)
}

// addLanes adds the fields of type t in the lanes that mask selects, or in all if mask is nil.
func (s *sums) addLanes(k kernel, t engine.Type, data, mask []byte) {
	lane := laneFor(t.Bits())
	if mask == nil {
		mask = everyField[:fieldsIn(data, lane)/8]
	}
	// Flipping the sign bit turns a field into its distance from the type's minimum.
	var flip uint64
	if t.Signed() {
		flip = topBits(lane)
	}
	found := k.sum(data, mask, lane, flip)
	if found.count == 0 {
		return
	}
	base, padding := t.Min(), lane-t.Bits()
	s.count += int64(found.count)
	s.addProduct(base, int64(found.count))
	s.addWide(int64(found.upper>>(32+padding)), found.upper<<(32-padding))
	s.addWide(0, found.lower>>padding)
	s.min = min(s.min, base+int64(found.min>>padding))
	s.max = max(s.max, base+int64(found.max>>padding))
}

func (s *sums) merge(other *sums) {
	s.count += other.count
	s.addWide(other.high, other.low)
	s.min, s.max = min(s.min, other.min), max(s.max, other.max)
}

func (s *sums) total() *big.Int {
	sum := big.NewInt(s.high)
	return sum.Add(sum.Lsh(sum, 64), new(big.Int).SetUint64(s.low))
}
