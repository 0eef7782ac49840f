package ids

import (
	"compress/flate"
	"compress/gzip"
	"context"
	"errors"
	"io"

	"github.com/bitfield/bitfield/internal/admission"
)

// gzipMemory is what a gzip.Reader holds: its dictionary, its tables and its buffer.
const gzipMemory = 64 << 10

// unpack returns the content of r. It removes the gzip of the transfer, if that was
// declared, and then the file's own.
func unpack(ctx context.Context, r io.Reader, declared bool) (*source, error) {
	src, err := newSource(ctx, r)
	if err == nil && declared {
		src, err = gunzip(src)
	}
	if err == nil && isGzip(src) {
		src, err = gunzip(src)
	}
	return src, err
}

func gunzip(src *source) (*source, error) {
	if !hasPrefix(src.data, gzipMagic) {
		return nil, invalid("the body is not gzip: compress it, or leave Content-Encoding out")
	}
	if err := admission.Reserve(src.ctx, gzipMemory); err != nil {
		return nil, err
	}
	r, err := gzip.NewReader(src)
	if err != nil {
		return nil, explainGzip(err)
	}
	return newSource(src.ctx, gzipReader{r})
}

// A gzipReader reports damage as a problem.
type gzipReader struct{ r *gzip.Reader }

func (g gzipReader) Read(p []byte) (int, error) {
	n, err := g.r.Read(p)
	return n, explainGzip(err)
}

func explainGzip(err error) error {
	_, corrupt := errors.AsType[flate.CorruptInputError](err)
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF):
		return invalid("the gzip data is cut short: send the whole file")
	case corrupt, errors.Is(err, gzip.ErrChecksum), errors.Is(err, gzip.ErrHeader):
		return invalid("the gzip data is damaged (%v): compress the file again", err)
	}
	return err
}
