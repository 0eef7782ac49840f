package imagefile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"image"
	"image/color"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/bitfield/bitfield/internal/problem"
)

func read(t testing.TB, r io.Reader) (*Image, error) {
	f, err := Open(t.Context(), r)
	if err != nil {
		return nil, err
	}
	if f.Width > 1000 || f.Height > 1000 {
		return nil, problem.Errorf(problem.InvalidImage, "too large for a test")
	}
	return f.Decode(t.Context())
}

// wantSquares checks the middle of each square, row by row, and returns the image.
func wantSquares(t *testing.T, name string, file []byte, tolerance int, want ...color.Color) *Image {
	t.Helper()
	m, err := read(t, bytes.NewReader(file))
	if err != nil {
		t.Fatalf("%s: %v", name, err)
	}
	columns := m.Width / square
	for i, c := range want {
		got, want := m.At(i%columns*square+square/2, i/columns*square+square/2), c.(color.NRGBA)
		for _, pair := range [][2]uint8{{got.R, want.R}, {got.G, want.G}, {got.B, want.B}, {got.A, want.A}} {
			if off := int(pair[0]) - int(pair[1]); max(off, -off) > tolerance {
				t.Errorf("%s: square %d is %v, want %v", name, i, got, want)
				break
			}
		}
	}
	return m
}

func TestEveryFormatGivesTheSameColours(t *testing.T) {
	black := image.NewPaletted(sample().Rect, sampleColors)
	for name, file := range map[string][]byte{"PNG": pngWith(t), "GIF": gifOf(t, sample(), black), "lossless WebP": testdata(t, "lossless.webp")} {
		wantSquares(t, name, file, 0, sampleColors...)
	}
	for name, file := range map[string][]byte{"JPEG": jpegWith(t), "progressive JPEG": testdata(t, "progressive.jpg"), "lossy WebP": testdata(t, "lossy.webp")} {
		wantSquares(t, name, file, 3, sampleColors...)
	}
	corner := sample().SubImage(image.Rect(2*square, square, 3*square, 2*square)).(*image.Paletted)
	wantSquares(t, "GIF with a small frame", gifOf(t, corner), 0, append(slices.Repeat([]color.Color{color.NRGBA{}}, 5), sampleColors[5])...)
}

func TestAnImageIsTurnedUpright(t *testing.T) {
	// Each string has the stored squares in the order in which the upright image shows them.
	for orientation, order := range []string{"012345", "012345", "210543", "543210", "345012", "031425", "304152", "524130", "251403", "012345"} {
		var want []color.Color
		for _, c := range order {
			want = append(want, sampleColors[c-'0'])
		}
		big, little := exifOf(binary.BigEndian, uint16(orientation)), exifOf(binary.LittleEndian, uint16(orientation))
		wantSquares(t, "JPEG "+order, jpegWith(t, part{"\xff\xe1", append([]byte(exifPrefix), little...)}), 3, want...)
		wantSquares(t, "PNG "+order, pngWith(t, part{"eXIf", big}), 0, want...)
		wantSquares(t, "WebP "+order, webpWith(t, part{"XMP ", []byte("odd")}, part{"EXIF", big}), 0, want...)
	}
}

func TestColoursAreConvertedToSRGB(t *testing.T) {
	// These are what Little CMS's transicc gives for the sample, with the relative colorimetric intent.
	fromAdobe := []color.Color{rgb(0, 0, 0), rgb(255, 255, 255), rgb(233, 35, 35), rgb(0, 121, 204), rgb(0, 181, 64), rgb(129, 129, 129)}
	fromP3 := []color.Color{rgb(0, 0, 0), rgb(255, 255, 255), rgb(218, 0, 26), rgb(0, 122, 206), rgb(0, 183, 57), rgb(128, 128, 128)}
	segment := func(number byte, data []byte) part {
		return part{"\xff\xe2", slices.Concat([]byte("ICC_PROFILE\x00"), []byte{number, 2}, data)}
	}
	gamma := part{"gAMA", numbers(45455)}
	for name, c := range map[string]struct {
		file      []byte
		tolerance int
		want      []color.Color
	}{
		"Adobe RGB":          {pngWith(t, pngProfile(adobeRGBProfile), gamma), 1, fromAdobe},
		"its chromaticities": {pngWith(t, gamma, part{"cHRM", numbers(31270, 32900, 64000, 33000, 21000, 71000, 15000, 6000)}), 1, fromAdobe},
		"a profile in parts": {jpegWith(t, segment(2, adobeRGBProfile[100:]), segment(1, adobeRGBProfile[:100])), 3, fromAdobe},
		"Display P3":         {webpWith(t, part{"ICCP", displayP3Profile}), 1, fromP3},
		"its code points":    {pngWith(t, part{"cICP", []byte{12, 13, 0, 1}}), 1, fromP3},
		"linear light":       {pngWith(t, part{"gAMA", numbers(100_000)}), 0, []color.Color{rgb(0, 0, 0), rgb(255, 255, 255), rgb(229, 110, 110)}},
		"sRGB as a profile":  {pngWith(t, pngProfile(srgbProfile)), 0, sampleColors},
		"sRGB in numbers":    {pngWith(t, gamma, part{"cHRM", numbers(31270, 32900, 64000, 33000, 30000, 60000, 15000, 6000)}), 0, sampleColors},
		"sRGB before gamma":  {pngWith(t, part{"sRGB", []byte{0}}, part{"gAMA", numbers(100_000)}), 0, sampleColors},
	} {
		if m := wantSquares(t, name, c.file, c.tolerance, c.want...); m.Warning != "" {
			t.Errorf("%s: %s", name, m.Warning)
		}
	}
}

func TestColoursThatCannotBeConvertedAreWarnedOf(t *testing.T) {
	for want, chunk := range map[string]part{
		"matrix and curves":  pngProfile(bytes.Replace(adobeRGBProfile, []byte("rXYZ"), []byte("A2B0"), 1)),
		"profile is damaged": pngProfile(adobeRGBProfile[:len(adobeRGBProfile)-10]),
		"is damaged":         {"cHRM", make([]byte, 32)},
		"HDR":                {"cICP", []byte{9, 16, 0, 1}},
	} {
		if m := wantSquares(t, want, pngWith(t, chunk), 0, sampleColors...); !strings.Contains(m.Warning, want) {
			t.Errorf("got the warning %q, want %q", m.Warning, want)
		}
	}
}

func TestAProgressiveJPEGCountsItsCoefficients(t *testing.T) {
	// Both have a sample of brightness for each pixel, and two of colour for four pixels.
	baseline, progressive := scanJPEG(jpegWith(t)).pixelMemory, scanJPEG(testdata(t, "progressive.jpg")).pixelMemory
	if progressive-baseline != 1.5*4 {
		t.Errorf("a pixel counts %v bytes, and %v in a progressive file", baseline, progressive)
	}
}

func TestARefusalNamesItsCause(t *testing.T) {
	for file, want := range map[string]string{
		"":                            "is empty",
		"@art.png":                    "not a PNG, JPEG, GIF or WebP",
		"\x00\x00\x00\x18ftypheic":    "format is HEIC",
		`<?xml version="1.0"?><svg>`:  "format is SVG",
		"data:image/png;base64,iVBOR": "base64",
		"--x\r\nContent-Disposition":  "multipart",
		"\x1f\x8b\x08":                "Content-Encoding: gzip",
		string(testdata(t, "progressive.jpg")[:400]): "JPEG file is damaged or cut short",
		string(webpWith(t, part{"ANIM", nil})):       "animated WebP",

		strings.NewReplacer("\r", "", "\n", "").Replace(string(pngWith(t))): "-d drops bytes",
	} {
		_, err := read(t, strings.NewReader(file))
		if p := problem.From(err); p.Code != problem.InvalidImage || !strings.Contains(p.Detail, want) {
			t.Errorf("%.20q: got %v, want %q", file, err, want)
		}
	}
}

func TestAnUploadThatFailsAfterThePixelsIsRefused(t *testing.T) {
	failure := errors.New("the checksum is wrong")
	file := append(pngWith(t), make([]byte, MaxMetadata)...)
	if _, err := read(t, io.MultiReader(bytes.NewReader(file), iotest.ErrReader(failure))); !errors.Is(err, failure) {
		t.Errorf("got %v", err)
	}
}

func FuzzAnyFileIsReadOrRefused(f *testing.F) {
	exif := exifOf(binary.BigEndian, 6)
	f.Add(pngWith(f, part{"eXIf", exif}, part{"gAMA", numbers(1)}))
	f.Add(jpegWith(f, part{"\xff\xe1", append([]byte(exifPrefix), exif...)}))
	f.Add(webpWith(f, part{"ICCP", displayP3Profile}, part{"EXIF", exif}))
	f.Add(webpWith(f, part{"ICCP", adobeRGBProfile}))
	f.Add(gifOf(f, sample()))
	f.Fuzz(func(t *testing.T, file []byte) {
		m, err := read(t, bytes.NewReader(file))
		if err == nil {
			m.At(m.Width-1, m.Height-1)
		} else if problem.From(err).Code != problem.InvalidImage {
			t.Error(err)
		}
	})
}
