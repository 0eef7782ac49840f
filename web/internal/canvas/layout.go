package canvas

import (
	"image"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

// A layout says how pixels lie in a canvas's key: row by row, with no padding. Each
// layout has its own generation in the journal, because the same offset means another
// pixel in another layout.
type layout struct {
	Generation uint32 `json:"generation"`
	Width      int    `json:"width"`
	Height     int    `json:"height"`
	Bits       int    `json:"bits"`
	Ended      int64  `json:"ended,omitempty"` // roughly when the next layout replaced it
}

func (l layout) grid() store.Grid {
	return store.Grid{Type: unsigned(l.Bits), Columns: l.Width, Rows: l.Height}
}

func (l layout) bounds() image.Rectangle { return image.Rect(0, 0, l.Width, l.Height) }

// unsigned returns the type of a width from 1 to 63.
func unsigned(bits int) engine.Type {
	t, _ := engine.NewType(false, bits)
	return t
}

// unpack returns a byte for each pixel of a board.
func (l layout) unpack(board []byte) []byte {
	t, pixels := unsigned(l.Bits), make([]byte, l.Width*l.Height)
	for i := range pixels {
		pixels[i] = byte(t.Get(board, uint64(i*l.Bits)))
	}
	return pixels
}

// pack is the reverse of unpack.
func (l layout) pack(pixels []byte) []byte {
	g := l.grid()
	board := make([]byte, g.Len())
	for i, color := range pixels {
		if color != 0 {
			g.Type.Put(board, uint64(i*l.Bits), int64(color))
		}
	}
	return board
}

// fit returns color, or 0 if it comes from a time when fields were wider and no longer fits.
func (l layout) fit(color byte) byte {
	if int(color)>>l.Bits != 0 {
		return 0
	}
	return color
}

// area is a rectangle as requests give it.
type area struct {
	X      *int64 `json:"x" validate:"required"`
	Y      *int64 `json:"y" validate:"required"`
	Width  *int64 `json:"width" validate:"required"`
	Height *int64 `json:"height" validate:"required"`
}

// on returns the rectangle, which must lie wholly on the board.
func (a area) on(l layout) (image.Rectangle, *problem.Problem) {
	w, h := int64(l.Width), int64(l.Height)
	p := checkRanges(
		bounded{"x", *a.X, 0, w - 1}, bounded{"y", *a.Y, 0, h - 1},
		bounded{"width", *a.Width, 1, w - *a.X}, bounded{"height", *a.Height, 1, h - *a.Y},
	)
	return image.Rect(int(*a.X), int(*a.Y), int(*a.X+*a.Width), int(*a.Y+*a.Height)), p
}

// bounded is a request's field with the range that the canvas allows it.
type bounded struct {
	field            string
	value, low, high int64
}

func checkRanges(fields ...bounded) *problem.Problem {
	for _, f := range fields {
		if f.value < f.low || f.value > f.high {
			return problem.Errorf(problem.InvalidValue, "%q must be from %d to %d on this canvas, not %d", f.field, f.low, f.high, f.value).At(f.field)
		}
	}
	return nil
}

func (c *canvas) colorField(color int64) bounded {
	return bounded{"color", color, 0, int64(len(c.Palette)) - 1}
}

func (c *canvas) op(kind engine.OpKind, x, y int, color int64) engine.Op {
	return engine.Op{Kind: kind, Type: c.grid.Type, Offset: uint32(c.grid.Offset(x, y)), Value: color}
}
