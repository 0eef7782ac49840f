package imagefile

import (
	"image"
	"image/color"
	"math"
)

// An Image is a decoded file.
type Image struct {
	Width, Height int
	// Warning says why the colours may be wrong, or is empty. It has no text from the file.
	Warning string

	stored      image.Image
	orientation orientation
	studioRange bool
	conversion  *conversion // nil if the stored colours are taken as sRGB
}

func newImage(f *File, stored image.Image) *Image {
	m := &Image{Width: f.Width, Height: f.Height, stored: stored, orientation: f.orientation, studioRange: f.metadata.studioRange}
	if f.metadata.colors == nil {
		return m
	}
	space, err := f.metadata.colors()
	if err != nil {
		m.Warning = "the image's colours were taken as sRGB and may be wrong, because " + err.Error() + ": convert it to sRGB, and import it again"
	} else if space != nil && !space.isSRGB() {
		m.conversion = newConversion(space)
	}
	return m
}

// At returns a pixel of the upright image, in sRGB.
func (m *Image) At(x, y int) color.NRGBA {
	at := m.orientation.locate(x, y, m.Width, m.Height)
	if !at.In(m.stored.Bounds()) { // A GIF's first frame need not fill it.
		return color.NRGBA{}
	}
	c := m.stored.At(at.X, at.Y)
	if m.studioRange {
		c = fromStudioRange(c)
	}
	if m.conversion != nil {
		return m.conversion.toSRGB(color.NRGBA64Model.Convert(c).(color.NRGBA64))
	}
	return color.NRGBAModel.Convert(c).(color.NRGBA)
}

// fromStudioRange converts a YCbCr colour as BT.601 defines it. Package color has only JPEG's full
// range, which would turn a lossy WebP's black and white grey.
func fromStudioRange(c color.Color) color.Color {
	var in color.NYCbCrA
	switch c := c.(type) {
	case color.YCbCr:
		in = color.NYCbCrA{YCbCr: c, A: math.MaxUint8}
	case color.NYCbCrA:
		in = c
	default:
		return c
	}
	y, cb, cr := 1.164*(float64(in.Y)-16), float64(in.Cb)-128, float64(in.Cr)-128
	level := func(v float64) uint8 { return uint8(min(max(v+0.5, 0), math.MaxUint8)) }
	return color.NRGBA{R: level(y + 1.596*cr), G: level(y - 0.392*cb - 0.813*cr), B: level(y + 2.017*cb), A: in.A}
}
