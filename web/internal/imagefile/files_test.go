package imagefile

import (
	"bytes"
	"compress/zlib"
	"encoding/binary"
	"hash/crc32"
	"image"
	"image/color"
	"image/gif"
	"image/jpeg"
	"image/png"
	"math"
	"os"
	"slices"
	"testing"
)

// The sample is two rows of three squares. The files in testdata are the sample, as libwebp's cwebp
// and libjpeg's cjpeg encode it.
const square = 16

var sampleColors = color.Palette{rgb(0, 0, 0), rgb(255, 255, 255), rgb(200, 40, 40), rgb(40, 120, 200), rgb(60, 180, 75), rgb(128, 128, 128)}

func rgb(r, g, b uint8) color.NRGBA { return color.NRGBA{R: r, G: g, B: b, A: 255} }

func sample() *image.Paletted {
	m := image.NewPaletted(image.Rect(0, 0, 3*square, 2*square), sampleColors)
	for i := range m.Pix {
		m.Pix[i] = uint8(i/m.Stride/square*3 + i%m.Stride/square)
	}
	return m
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func testdata(t testing.TB, name string) []byte {
	file, err := os.ReadFile("testdata/" + name)
	must(t, err)
	return file
}

// A part is a chunk or a segment of a file.
type part struct {
	name string
	data []byte
}

func pngWith(t testing.TB, chunks ...part) []byte {
	var plain bytes.Buffer
	must(t, png.Encode(&plain, sample()))
	const afterHeader = 33
	file := slices.Clone(plain.Bytes()[:afterHeader])
	for _, c := range chunks {
		named := append([]byte(c.name), c.data...)
		file = be.AppendUint32(append(be.AppendUint32(file, uint32(len(c.data))), named...), crc32.ChecksumIEEE(named))
	}
	return append(file, plain.Bytes()[afterHeader:]...)
}

func pngProfile(profile []byte) part {
	out := bytes.NewBufferString("name\x00\x00")
	w := zlib.NewWriter(out)
	_, _ = w.Write(profile)
	_ = w.Close()
	return part{"iCCP", out.Bytes()}
}

func numbers(values ...uint32) (b []byte) {
	for _, v := range values {
		b = be.AppendUint32(b, v)
	}
	return b
}

func jpegWith(t testing.TB, segments ...part) []byte {
	var plain bytes.Buffer
	must(t, jpeg.Encode(&plain, sample(), &jpeg.Options{Quality: 100}))
	file := []byte("\xff\xd8")
	for _, s := range segments {
		file = append(be.AppendUint16(append(file, s.name...), uint16(len(s.data)+2)), s.data...)
	}
	return append(file, plain.Bytes()[2:]...)
}

func gifOf(t testing.TB, frames ...*image.Paletted) []byte {
	var file bytes.Buffer
	size := image.Config{ColorModel: sampleColors, Width: 3 * square, Height: 2 * square}
	must(t, gif.EncodeAll(&file, &gif.GIF{Image: frames, Delay: make([]int, len(frames)), Config: size}))
	return file.Bytes()
}

// webpWith puts the chunks after the pixels.
func webpWith(t testing.TB, chunks ...part) []byte {
	le := binary.LittleEndian
	header := []byte{'V', 'P', '8', 'X', 10, 12: 3*square - 1, 15: 2*square - 1, 17: 0}
	body := slices.Concat([]byte("WEBP"), header, testdata(t, "lossless.webp")[12:])
	for _, c := range chunks {
		body = append(le.AppendUint32(append(body, c.name...), uint32(len(c.data))), c.data...)
		body = append(body, make([]byte, len(c.data)%2)...)
	}
	return append(le.AppendUint32([]byte("RIFF"), uint32(len(body))), body...)
}

// exifOf returns EXIF data in which another tag precedes the orientation.
func exifOf(order binary.AppendByteOrder, orientation uint16) []byte {
	b := order.AppendUint32(order.AppendUint16([]byte(map[string]string{"BigEndian": "MM", "LittleEndian": "II"}[order.String()]), 42), 8)
	b = order.AppendUint16(b, 2)
	for _, entry := range [][2]uint16{{0x0100, 3}, {0x0112, orientation}} {
		b = order.AppendUint32(order.AppendUint16(order.AppendUint16(b, entry[0]), 3), 1)
		b = append(order.AppendUint16(b, entry[1]), 0, 0)
	}
	return b
}

func fixedPoints(kind string, values ...float64) []byte {
	b := []byte(kind)
	for _, v := range values {
		b = be.AppendUint32(b, uint32(int32(math.Round(v*(1<<16)))))
	}
	return b
}

// profileOf returns an ICC profile with the XYZ of red, green and blue, and one curve for all.
func profileOf(xyz [9]float64, curve []byte) []byte {
	var tags []part
	for i, channel := range []string{"r", "g", "b"} {
		tags = append(tags, part{channel + "XYZ", fixedPoints("XYZ \x00\x00\x00\x00", xyz[3*i:3*i+3]...)}, part{channel + "TRC", curve})
	}
	table, data := be.AppendUint32(make([]byte, iccHeaderSize), uint32(len(tags))), []byte(nil)
	copy(table[12:], "mntrRGB XYZ ")
	copy(table[36:], "acsp")
	for _, tag := range tags {
		table = append(append(table, tag.name...), numbers(uint32(iccHeaderSize+4+12*len(tags)+len(data)), uint32(len(tag.data)))...)
		data = append(data, tag.data...)
	}
	profile := slices.Concat(table, data)
	be.PutUint32(profile, uint32(len(profile)))
	return profile
}

func sampledSRGB() []byte {
	const n = 1024
	b := be.AppendUint32([]byte("curv\x00\x00\x00\x00"), n)
	for i := range n {
		b = be.AppendUint16(b, uint16(srgbToLinear(float64(i)/(n-1))*math.MaxUint16+0.5))
	}
	return b
}

var (
	adobeRGBProfile = profileOf([9]float64{0.60974, 0.31111, 0.01947, 0.20528, 0.62567, 0.06087, 0.14919, 0.06322, 0.74457},
		[]byte("curv\x00\x00\x00\x00\x00\x00\x00\x01\x02\x33\x00\x00"))
	displayP3Profile = profileOf([9]float64{0.51512, 0.24120, -0.00105, 0.29198, 0.69225, 0.04189, 0.15710, 0.06657, 0.78407},
		fixedPoints("para\x00\x00\x00\x00\x00\x03\x00\x00", 2.4, 1/1.055, 0.055/1.055, 1/12.92, 0.04045))
	srgbProfile = profileOf([9]float64{0.43607, 0.22249, 0.01392, 0.38515, 0.71687, 0.09708, 0.14307, 0.06061, 0.71410}, sampledSRGB())
)
