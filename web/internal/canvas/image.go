package canvas

import (
	"bytes"
	"context"
	"encoding/hex"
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
	"github.com/bitfield/bitfield/web/internal/imagefile"
)

// warningHeader says why an import's colours may be wrong. A reply of 204 has no body to say it in.
const warningHeader = "Bitfield-Warning"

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

// parseColor reads a colour as #RRGGBB.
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
	body, err := httpio.Upload(w, r, int64(c.Layout.Width*c.Layout.Height)*9+imagefile.MaxMetadata)
	if err != nil {
		return err
	}
	return s.imports.run(ctx, func() error {
		img, err := decodeImage(ctx, body, c.Layout)
		if err != nil {
			return err
		}
		return s.withCanvas(ctx, name, func(c *canvas) error {
			if err := checkSize(img.Width, img.Height, c.Layout); err != nil {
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
			if img.Warning != "" {
				w.Header().Set(warningHeader, img.Warning)
			}
			w.WriteHeader(http.StatusNoContent)
			return nil
		})
	})
}

// decodeImage checks the size in the header before it allocates any pixels.
func decodeImage(ctx context.Context, body io.Reader, l layout) (*imagefile.Image, error) {
	file, err := imagefile.Open(ctx, body)
	if err != nil {
		return nil, err
	}
	if err := checkSize(file.Width, file.Height, l); err != nil {
		return nil, err
	}
	// This is for the colour indexes, both unpacked and packed.
	if err := admission.Reserve(ctx, 2*l.Width*l.Height); err != nil {
		return nil, err
	}
	return file.Decode(ctx)
}

func checkSize(width, height int, l layout) error {
	if width != l.Width || height != l.Height {
		return problem.Errorf(problem.InvalidImage, "the image is %dx%d, but the canvas is %dx%d: resize one of them", width, height, l.Width, l.Height)
	}
	return nil
}

// quantize returns the index of the nearest colour for each pixel, and 0 for
// one that is more than half transparent.
func quantize(img *imagefile.Image, palette []string) []byte {
	colors := make([]color.NRGBA, len(palette))
	for i, text := range palette {
		colors[i] = parseColor(text)
	}
	// A table of recent answers stays small, where a map would grow with a photograph.
	recent := make([]struct {
		color color.NRGBA
		index byte
	}, 1<<15)
	pixels := make([]byte, img.Width*img.Height)
	for i := range pixels {
		c := img.At(i%img.Width, i/img.Width)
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
