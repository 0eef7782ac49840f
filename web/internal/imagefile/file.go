package imagefile

import (
	"bytes"
	"context"
	"errors"
	"image"
	"image/gif"
	"image/jpeg"
	"image/png"
	"io"
	"math"

	"golang.org/x/image/webp"

	"github.com/bitfield/bitfield/internal/admission"
	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/internal/problem"
)

// MaxMetadata bounds what a file has before its pixels, and what a colour profile expands to.
const MaxMetadata = 4 << 20

// A format is a kind of image file.
type format struct {
	name, magic  string
	decodeConfig func(io.Reader) (image.Config, error)
	decode       func(io.Reader) (image.Image, error)
	// scan reads the metadata in the start of a file, which may be cut anywhere.
	scan func(head []byte) metadata
	// headSize is how much of the file scan needs. The rest is decoded as it arrives.
	headSize int
}

// metadata is what a file says besides its size and its pixels.
type metadata struct {
	// pixelMemory is the most bytes that the decoder holds for a pixel.
	pixelMemory float64
	exif        []byte
	// colors returns the colour space. It is nil if the file names none, which means sRGB.
	colors func() (*colorSpace, error)
	// studioRange means that YCbCr pixels have the range of video, in which black is 16.
	studioRange bool
	// refusal says why the file cannot be decoded, if that is known.
	refusal string
}

var formats = []format{
	{"PNG", "\x89PNG", png.DecodeConfig, png.Decode, scanPNG, MaxMetadata},
	{"JPEG", "\xff\xd8\xff", jpeg.DecodeConfig, jpeg.Decode, scanJPEG, MaxMetadata},
	{"GIF", "GIF8", gif.DecodeConfig, gif.Decode, scanGIF, MaxMetadata},
	{"WebP", "RIFF", webp.DecodeConfig, webp.Decode, scanWebP, math.MaxInt}, // Its EXIF follows its pixels.
}

// A File is an image whose size is known, and whose pixels are yet to be decoded.
type File struct {
	// Width and Height are those of the upright image.
	Width, Height int

	format      *format
	metadata    metadata
	orientation orientation
	content     io.Reader
}

// Open reads the start of an image, and counts that memory in the request of ctx. The caller
// bounds r, whose errors are returned as they are. A fault in the file is a problem.
func Open(ctx context.Context, r io.Reader) (*File, error) {
	const magicSize = 512
	head, err := readUpTo(ctx, nil, r, magicSize)
	if err != nil {
		return nil, err
	}
	f := &File{format: formatOf(head)}
	if f.format == nil {
		return nil, unknownFormat(head)
	}
	head, err = readUpTo(ctx, head, r, f.format.headSize)
	if err != nil {
		return nil, err
	}
	config, err := f.format.decodeConfig(bytes.NewReader(head))
	if err != nil {
		return nil, f.explain(err)
	}
	f.metadata = f.format.scan(head)
	if f.metadata.refusal != "" {
		return nil, problem.Errorf(problem.InvalidImage, "%s: save the image as a still PNG", f.metadata.refusal)
	}
	f.orientation = readOrientation(f.metadata.exif)
	f.Width, f.Height = config.Width, config.Height
	if f.orientation.transposed {
		f.Width, f.Height = f.Height, f.Width
	}
	f.content = io.MultiReader(bytes.NewReader(head), r)
	return f, nil
}

// Decode reads the rest of the file. Check the file's size first, because Decode reserves and
// allocates memory for every pixel. Of an animated GIF or PNG it gives the first frame.
func (f *File) Decode(ctx context.Context) (*Image, error) {
	// Decoders round a size up to whole blocks.
	const maxBlock = 32
	pixels := float64(f.Width+maxBlock) * float64(f.Height+maxBlock)
	if err := admission.Reserve(ctx, int(pixels*f.metadata.pixelMemory)+MaxMetadata+conversionMemory); err != nil {
		return nil, err
	}
	rest := &watchedReader{r: f.content}
	stored, err := f.format.decode(rest)
	if err == nil {
		// An upload that is damaged or too long fails only at its end.
		_, err = io.Copy(io.Discard, rest)
	}
	switch {
	case rest.err != nil:
		return nil, rest.err
	case err != nil:
		return nil, f.explain(err)
	}
	return newImage(f, stored), nil
}

// A watchedReader keeps r's error, which a decoder may report as one of its own.
type watchedReader struct {
	r   io.Reader
	err error
}

func (w *watchedReader) Read(p []byte) (int, error) {
	n, err := w.r.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		w.err = err
	}
	return n, err
}

// readUpTo appends to buf until that has size bytes, or r ends.
func readUpTo(ctx context.Context, buf []byte, r io.Reader, size int) ([]byte, error) {
	for len(buf) < size {
		if len(buf) == cap(buf) {
			room := min(max(2*len(buf), 16<<10), size)
			if err := admission.Reserve(ctx, room-len(buf)); err != nil {
				return nil, err
			}
			buf = append(make([]byte, 0, room), buf...)
		}
		n, err := r.Read(buf[len(buf):cap(buf)])
		buf = buf[:len(buf)+n]
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
	}
	return buf, nil
}

func formatOf(head []byte) *format {
	for i := range formats {
		if bytes.HasPrefix(head, []byte(formats[i].magic)) {
			return &formats[i]
		}
	}
	return nil
}

const sendWhole = "with curl, send the file with -T or --data-binary"

func (f *File) explain(err error) error {
	_, rareJPEG := errors.AsType[jpeg.UnsupportedError](err)
	_, rarePNG := errors.AsType[png.UnsupportedError](err)
	if rareJPEG || rarePNG {
		return problem.Errorf(problem.InvalidImage, "the server cannot read this kind of %s (%v): save the image as an ordinary PNG", f.format.name, err)
	}
	return problem.Errorf(problem.InvalidImage, "the %s file is damaged or cut short (%v): %s, because -d drops bytes", f.format.name, err, sendWhole)
}

// otherFormats are the kinds of image that people send but that are not read.
var otherFormats = []struct {
	name, magic string
	offset      int
}{
	{"BMP", "BM", 0}, {"TIFF", "II*\x00", 0}, {"TIFF", "MM\x00*", 0}, {"PDF", "%PDF", 0}, {"Photoshop's", "8BPS", 0},
	{"AVIF", "ftypavi", 4}, {"HEIC", "ftyphei", 4}, {"HEIC", "ftypmif1", 4}, {"JPEG XL", "\xff\x0a", 0}, {"JPEG XL", "JXL ", 4},
}

func unknownFormat(head []byte) error {
	const formatNames = "PNG, JPEG, GIF or WebP"
	has := func(text string) bool { return bytes.Contains(head, []byte(text)) }
	cause := "the body is not a " + formatNames + " file: " + sendWhole
	switch {
	case bytes.HasPrefix(head, []byte(httpio.GzipMagic)):
		return httpio.UndeclaredGzip(problem.InvalidImage)
	case len(head) == 0:
		cause = "the body is empty: " + sendWhole
	case bytes.HasPrefix(head, []byte("--")):
		cause = "the body is a multipart form, and not the image alone: " + sendWhole
	case has(";base64,"), has("iVBORw0KGgo"):
		cause = "the image is in base64: send its bytes as they are"
	case has("<svg"):
		cause = "the image's format is SVG: save it as " + formatNames
	}
	for _, other := range otherFormats {
		if bytes.HasPrefix(head[min(other.offset, len(head)):], []byte(other.magic)) {
			cause = "the image's format is " + other.name + ": save it as " + formatNames
		}
	}
	return problem.Errorf(problem.InvalidImage, "%s", cause)
}
