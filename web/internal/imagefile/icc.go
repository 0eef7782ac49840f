package imagefile

import (
	"errors"
	"math"
)

var (
	errBadProfile   = errors.New("its colour profile is damaged")
	errTableProfile = errors.New("its colour profile is not of the kind with a matrix and curves")
)

// An iccProfile is a colour profile, as ICC.1 defines it.
type iccProfile []byte

const iccHeaderSize = 128

// parseICC reads a profile that has a matrix and three curves, as those of sRGB, Adobe RGB and
// Display P3 do, or one curve for grey.
func parseICC(p iccProfile) (*colorSpace, error) {
	if len(p) < iccHeaderSize+4 || string(p[36:40]) != "acsp" {
		return nil, errBadProfile
	}
	curveTags, space := [3]string{"rTRC", "gTRC", "bTRC"}, &colorSpace{toXYZ: srgbToXYZ}
	switch string(p[16:24]) { // the colours that it converts from, and to
	case "GRAYXYZ ":
		curveTags = [3]string{"kTRC", "kTRC", "kTRC"}
	case "RGB XYZ ":
		for column, name := range []string{"rXYZ", "gXYZ", "bXYZ"} {
			tag := p.tag(name)
			if len(tag) < 20 {
				return nil, errTableProfile
			}
			for row := range 3 {
				space.toXYZ[row][column] = fixedPoint(tag[8+4*row:])
			}
		}
	default:
		return nil, errTableProfile
	}
	for i, name := range curveTags {
		space.curves[i] = parseCurve(p.tag(name))
		if space.curves[i] == nil {
			return nil, errBadProfile
		}
	}
	return space, nil
}

// tag returns the data of a tag, or nil.
func (p iccProfile) tag(name string) []byte {
	const entrySize = 12
	entries := p[iccHeaderSize+4:]
	for n := be.Uint32(p[iccHeaderSize:]); n > 0 && len(entries) >= entrySize; n, entries = n-1, entries[entrySize:] {
		if string(entries[:4]) == name {
			_, rest, _ := cut(p, int64(be.Uint32(entries[4:])))
			data, _, _ := cut(rest, int64(be.Uint32(entries[8:])))
			return data
		}
	}
	return nil
}

func fixedPoint(b []byte) float64 { return float64(int32(be.Uint32(b))) / (1 << 16) }

// parseCurve returns nil if the tag holds no curve.
func parseCurve(tag []byte) curve {
	header, data, ok := cut(tag, 12)
	switch {
	case ok && string(header[:4]) == "curv":
		return sampledCurve(int64(be.Uint32(header[8:])), data)
	case ok && string(header[:4]) == "para":
		return parametricCurve(int(be.Uint16(header[8:])), data)
	}
	return nil
}

// sampledCurve interpolates between n samples. One sample is an exponent, and none is a straight line.
func sampledCurve(n int64, data []byte) curve {
	sample := func(i int64) float64 { return float64(be.Uint16(data[2*i:])) }
	switch {
	case 2*n > int64(len(data)):
		return nil
	case n == 0:
		return power(1)
	case n == 1:
		return power(sample(0) / (1 << 8))
	}
	return func(x float64) float64 {
		x *= float64(n - 1)
		i := min(int64(x), n-2)
		return (sample(i) + (x-float64(i))*(sample(i+1)-sample(i))) / math.MaxUint16
	}
}

// parametricCurve returns one of ICC's five functions. Each is a case of the last, which is
// (ax+b)^g+e from d on, and cx+f below.
func parametricCurve(kind int, data []byte) curve {
	counts := []int{1, 3, 4, 5, 7}
	if kind >= len(counts) || len(data) < 4*counts[kind] {
		return nil
	}
	parameters := [7]float64{1: 1}
	for i := range counts[kind] {
		parameters[i] = fixedPoint(data[4*i:])
	}
	g, a, b, c, d, e, f := parameters[0], parameters[1], parameters[2], parameters[3], parameters[4], parameters[5], parameters[6]
	if kind == 1 || kind == 2 {
		c, d, e, f = 0, -b/a, c, c
	}
	return func(x float64) float64 {
		if x >= d {
			return math.Pow(max(a*x+b, 0), g) + e
		}
		return c*x + f
	}
}
