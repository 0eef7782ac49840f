package ids

import (
	"context"
	"io"

	"github.com/bitfield/bitfield/internal/httpio"
)

// unpack returns the content of r, which may be a gzip file.
func unpack(ctx context.Context, r io.Reader) (*source, error) {
	src, err := newSource(ctx, r)
	if err == nil && isGzip(src) {
		return newSource(ctx, httpio.Gunzip(ctx, src))
	}
	return src, err
}
