package canvas

import (
	"bytes"
	"encoding/hex"
	"errors"
	"image"
	"image/color"
	"image/png"
	"io"
	"math"
	"net/http"

	"github.com/bitfield/bitfield/internal/admission"
	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

// maxMetadata bounds what an imported PNG has besides its pixels.
const maxMetadata = 4 << 20

func (s *Service) getImage(w http.ResponseWriter, r *http.Request, name string) error {
	at, err := timeParam(r)
	if err != nil {
		return err
	}
	return s.show(w, r, name, s.viewAt(at, "image/png", encodePNG))
}

func encodePNG(snap *snapshot, pixels []byte) ([]byte, error) {
	palette := make(color.Palette, 1<<snap.Layout.Bits)
	for i := range palette {
		text := unknownColor
		if i < len(snap.Palette) {
			text = snap.Palette[i]
		}
		palette[i] = parseColor(text)
	}
	var out bytes.Buffer
	encoder := png.Encoder{CompressionLevel: png.BestSpeed}
	err := encoder.Encode(&out, &image.Paletted{Pix: pixels, Stride: snap.Layout.Width, Rect: snap.Layout.bounds(), Palette: palette})
	return bytes.Clone(out.Bytes()), err
}

// parseColor reads text that matches colorPattern.
func parseColor(text string) color.NRGBA {
	rgb, _ := hex.DecodeString(text[1:])
	return color.NRGBA{R: rgb[0], G: rgb[1], B: rgb[2], A: math.MaxUint8}
}

func (s *Service) putImage(w http.ResponseWriter, r *http.Request, name string) error {
	ctx := r.Context()
	c, err := s.load(ctx, name)
	if err != nil {
		return err
	}
	// Room for uncompressed pixels of 64 bits, and for metadata.
	body, err := httpio.Upload(w, r, int64(c.Layout.Width*c.Layout.Height)*9+maxMetadata)
	if err != nil {
		return err
	}
	return s.imports.run(ctx, func() error {
		// Reserve room for the decoded image, and for its colour indexes both unpacked
		// and packed.
		if err := admission.Reserve(ctx, c.Layout.Width*c.Layout.Height*(8+2)+maxMetadata); err != nil {
			return err
		}
		img, err := decodePNG(body, c.Layout)
		if err != nil {
			return err
		}
		return s.withCanvas(ctx, name, func(c *canvas) error {
			if err := checkSize(img.Bounds().Dx(), img.Bounds().Dy(), c.Layout); err != nil {
				return err
			}
			data, err := s.store.Stage(ctx, bytes.NewReader(c.Layout.pack(quantize(img, c.Palette))))
			if err != nil {
				return err
			}
			defer data.Discard()
			if err := s.store.Do(ctx, c.unchanged(), &store.Set{Key: c.key, Data: data}); err != nil {
				return err
			}
			w.WriteHeader(http.StatusNoContent)
			return nil
		})
	})
}

// decodePNG checks the size in the header before it allocates any pixels.
func decodePNG(body io.Reader, l layout) (image.Image, error) {
	var header bytes.Buffer
	config, err := png.DecodeConfig(io.TeeReader(io.LimitReader(body, maxMetadata), &header))
	if err != nil {
		return nil, notPNG(err)
	}
	if err := checkSize(config.Width, config.Height, l); err != nil {
		return nil, err
	}
	img, err := png.Decode(io.MultiReader(&header, body))
	if err != nil {
		return nil, notPNG(err)
	}
	return img, nil
}

func notPNG(err error) error {
	if p, ok := errors.AsType[*problem.Problem](err); ok {
		return p // the upload itself failed
	}
	return problem.Errorf(problem.InvalidImage, "the body is not a whole PNG file (%v): with curl, send it with --data-binary or -T", err)
}

func checkSize(width, height int, l layout) error {
	if width != l.Width || height != l.Height {
		return problem.Errorf(problem.InvalidImage, "the image is %dx%d, but the canvas is %dx%d: resize one of them", width, height, l.Width, l.Height)
	}
	return nil
}

// quantize returns the index of the nearest colour for each pixel, and 0 for
// one that is more than half transparent.
func quantize(img image.Image, palette []string) []byte {
	colors := make([]color.NRGBA, len(palette))
	for i, text := range palette {
		colors[i] = parseColor(text)
	}
	// A table of recent answers stays small, where a map would grow with a photograph.
	recent := make([]struct {
		color color.NRGBA
		index byte
	}, 1<<15)
	size := img.Bounds().Size()
	pixels := make([]byte, size.X*size.Y)
	for i := range pixels {
		c := color.NRGBAModel.Convert(img.At(i%size.X, i/size.X)).(color.NRGBA)
		if c.A < 128 {
			continue
		}
		slot := &recent[(int(c.R)*1021+int(c.G)*31+int(c.B))%len(recent)]
		if slot.color != c {
			slot.color, slot.index = c, nearest(colors, c)
		}
		pixels[i] = slot.index
	}
	return pixels
}

// nearest measures straight distance in RGB, and gives a tie to the first.
func nearest(colors []color.NRGBA, c color.NRGBA) (index byte) {
	best := math.MaxInt
	for i, p := range colors {
		r, g, b := int(p.R)-int(c.R), int(p.G)-int(c.G), int(p.B)-int(c.B)
		if distance := r*r + g*g + b*b; distance < best {
			best, index = distance, byte(i)
		}
	}
	return index
}
