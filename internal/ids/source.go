package ids

import (
	"context"
	"errors"
	"io"

	"github.com/bitfield/bitfield/internal/admission"
)

const (
	minWindow = 16 << 10
	// maxWindow is how much of a file is in view at once. It therefore bounds a CSV row,
	// and it holds any one part of a Roaring file.
	maxWindow = 1 << 20
)

// A source is a window that slides over a stream. A short stream gets a small window.
type source struct {
	ctx  context.Context
	r    io.Reader
	buf  []byte
	data []byte // the part of buf that is not yet consumed
	eof  bool   // nothing follows data
}

// newSource returns a source whose window is full.
func newSource(ctx context.Context, r io.Reader) (*source, error) {
	s := &source{ctx: ctx, r: r}
	return s, s.fill()
}

// fill reads until the window is full or the stream ends. It moves the data, so it
// invalidates every slice of it.
func (s *source) fill() error {
	n := copy(s.buf, s.data)
	for !s.eof && n < maxWindow {
		if err := s.ctx.Err(); err != nil {
			return err
		}
		if n == len(s.buf) {
			size := max(8*n, minWindow)
			if err := admission.Reserve(s.ctx, size); err != nil {
				return err
			}
			s.buf = append(make([]byte, 0, size), s.buf...)[:size]
		}
		read, err := s.r.Read(s.buf[n:])
		n += read
		s.eof = errors.Is(err, io.EOF)
		if err != nil && !s.eof {
			return err
		}
	}
	s.data = s.buf[:n]
	return nil
}

// need makes data at least n bytes long, unless the stream ends first.
func (s *source) need(n int) error {
	if len(s.data) >= n || s.eof {
		return nil
	}
	return s.fill()
}

// Read passes the rest of the stream on to a decoder.
func (s *source) Read(p []byte) (int, error) {
	if err := s.need(1); err != nil {
		return 0, err
	}
	if len(s.data) == 0 {
		return 0, io.EOF
	}
	n := copy(p, s.data)
	s.data = s.data[n:]
	return n, nil
}

// preview returns a source that ends where s's window does. Reading it leaves s as it is.
func (s *source) preview() *source { return &source{ctx: s.ctx, data: s.data, eof: true} }
