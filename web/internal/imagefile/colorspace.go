package imagefile

import (
	"image/color"
	"math"
)

// A colorSpace says what an image's red, green and blue mean.
type colorSpace struct {
	curves [3]curve
	toXYZ  matrix // from linear RGB, to XYZ under the white D50, as in ICC profiles
}

// A curve turns a stored level into linear light. Both go from 0 to 1.
type curve func(float64) float64

func power(exponent float64) curve { return func(x float64) float64 { return math.Pow(x, exponent) } }

func srgbToLinear(x float64) float64 {
	if x <= 0.04045 {
		return x / 12.92
	}
	return math.Pow((x+0.055)/1.055, 2.4)
}

// linearToSRGB clips light that sRGB cannot show, and returns its level from 0 to 255.
func linearToSRGB(x float64) uint8 {
	switch {
	case x >= 1:
		return math.MaxUint8
	case x > 0.0031308:
		return uint8(math.MaxUint8*(1.055*math.Pow(x, 1/2.4)-0.055) + 0.5)
	case x > 0:
		return uint8(math.MaxUint8*12.92*x + 0.5)
	}
	return 0
}

// primaries has the chromaticities x and y of white, red, green and blue.
type primaries [4][2]float64

var (
	srgbPrimaries = primaries{{0.3127, 0.3290}, {0.64, 0.33}, {0.30, 0.60}, {0.15, 0.06}}
	displayP3     = primaries{{0.3127, 0.3290}, {0.68, 0.32}, {0.265, 0.69}, {0.15, 0.06}}

	srgbToXYZ = srgbPrimaries.toXYZ()
)

func (p primaries) near(q primaries) bool { return nearIdentity(q.toXYZ().inverse().times(p.toXYZ())) }

func (p primaries) toXYZ() matrix {
	xyz := func(c [2]float64) vector { return vector{c[0], c[1], 1 - c[0] - c[1]} }
	white := xyz(p[0])
	for i := range white {
		white[i] /= p[0][1]
	}
	m := matrix{xyz(p[1]), xyz(p[2]), xyz(p[3])}.transposed()
	m = m.times(diagonal(m.inverse().apply(white)))

	// Bradford's transform adapts that white to D50.
	bradford := matrix{{0.8951, 0.2664, -0.1614}, {-0.7502, 1.7135, 0.0367}, {0.0389, -0.0685, 1.0296}}
	from, to := bradford.apply(white), bradford.apply(vector{0.9642, 1, 0.8249})
	return bradford.inverse().times(diagonal(to)).times(diagonal(from).inverse()).times(bradford).times(m)
}

func newColorSpace(p primaries, c curve) (*colorSpace, error) {
	space := &colorSpace{curves: [3]curve{c, c, c}, toXYZ: p.toXYZ()}
	if sum := space.toXYZ.apply(vector{1, 1, 1}); math.IsNaN(sum[0]) || math.IsInf(sum[0], 0) {
		return nil, errBadProfile
	}
	return space, nil
}

func (s *colorSpace) toLinearSRGB() matrix { return srgbToXYZ.inverse().times(s.toXYZ) }

// isSRGB reports whether s is one of the many roundings of sRGB. Converting from those would
// only move colours that are exact.
func (s *colorSpace) isSRGB() bool {
	for _, c := range s.curves {
		for level := range 256 {
			if off := int(linearToSRGB(c(float64(level)/math.MaxUint8))) - level; off < -1 || off > 1 {
				return false
			}
		}
	}
	return nearIdentity(s.toLinearSRGB())
}

const (
	levels = 1 << 16
	// conversionMemory is the size of a conversion's tables.
	conversionMemory = levels * (3*4 + 1)
)

// A conversion turns the colours of one space into sRGB, through tables of its curves.
type conversion struct {
	toLinear [3][levels]float32
	matrix   matrix
	toLevel  [levels]uint8
}

func newConversion(s *colorSpace) *conversion {
	c := &conversion{matrix: s.toLinearSRGB()}
	for i := range levels {
		x := float64(i) / (levels - 1)
		for channel, curve := range s.curves {
			c.toLinear[channel][i] = float32(curve(x))
		}
		c.toLevel[i] = linearToSRGB(x)
	}
	return c
}

func (c *conversion) toSRGB(in color.NRGBA64) color.NRGBA {
	light := c.matrix.apply(vector{float64(c.toLinear[0][in.R]), float64(c.toLinear[1][in.G]), float64(c.toLinear[2][in.B])})
	level := func(x float64) uint8 { return c.toLevel[uint16(min(max(x, 0), 1)*(levels-1)+0.5)] }
	return color.NRGBA{R: level(light[0]), G: level(light[1]), B: level(light[2]), A: uint8(in.A >> 8)}
}
