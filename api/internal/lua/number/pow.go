package number

import "math"

// A wide is a number with twice the precision of a float64: the sum of its parts.
type wide struct{ high, low float64 }

func (a wide) times(b wide) wide {
	high := float64(a.high * b.high)
	low := math.FMA(a.high, b.high, -high) + (a.high*b.low + a.low*b.high)
	sum := high + low
	return wide{sum, low - (sum - high)}
}

// Pow returns x to the power y. For a whole exponent it rounds only once, as C's pow does in
// effect, whereas math.Pow rounds at each squaring and so gets even 10^33 wrong.
func Pow(x, y float64) float64 {
	rough := math.Pow(x, y)
	if size := math.Abs(rough); y != math.Trunc(y) || math.Abs(y) > 1<<30 || !(size > 1e-290 && size < 1e290) || y == 0 {
		return rough
	}
	result, square := wide{1, 0}, wide{x, 0}
	for n := int(math.Abs(y)); n > 0; n >>= 1 {
		if n&1 == 1 {
			result = result.times(square)
		}
		square = square.times(square)
	}
	if y > 0 {
		return result.high
	}
	inverse := 1 / result.high
	return inverse + inverse*(math.FMA(-inverse, result.high, 1)-inverse*result.low)
}
