package httpio

import (
	"compress/flate"
	"compress/gzip"
	"context"
	"errors"
	"io"
	"net/http"
	"strings"

	"github.com/bitfield/bitfield/internal/admission"
	"github.com/bitfield/bitfield/internal/idempotency"
	"github.com/bitfield/bitfield/internal/problem"
)

// GzipMagic is the start of all gzip data.
const GzipMagic = "\x1f\x8b"

// gzipMemory is what a gzip.Reader holds: its dictionary, its tables and its buffer.
const gzipMemory = 64 << 10

// isGzipped reports whether Content-Encoding says that r's body is gzip. It refuses any other coding.
func isGzipped(r *http.Request) (gzipped bool, err error) {
	lines := r.Header["Content-Encoding"]
	if lines == nil {
		return false, nil
	}
	codings := strings.Join(lines, ",")
	for coding := range strings.SplitSeq(strings.ToLower(codings), ",") {
		switch coding = strings.TrimSpace(coding); {
		case coding == "" || coding == "identity":
		case (coding == "gzip" || coding == "x-gzip") && !gzipped:
			gzipped = true
		default:
			return false, problem.Errorf(problem.UnsupportedEncoding, "Content-Encoding %s is not supported: send the body plain or as gzip", problem.Quote(codings))
		}
	}
	return gzipped, nil
}

// decompress returns up to limit bytes of the content of a request's gzip body. That content is what
// identifies the request for an Idempotency-Key, because compressing it again may give other bytes.
func decompress(ctx context.Context, body io.Reader, limit int64) io.Reader {
	return idempotency.HashContent(ctx, &bounded{r: Gunzip(ctx, body), limit: limit})
}

// Gunzip returns the content of the gzip data in r, and counts its memory in the request of ctx. It
// reads nothing until it is read. Damage is a problem, and r's errors are returned as they are.
func Gunzip(ctx context.Context, r io.Reader) io.Reader { return &gzipReader{ctx: ctx, from: r} }

type gzipReader struct {
	ctx     context.Context
	from    io.Reader
	content *gzip.Reader
	err     error
}

func (g *gzipReader) Read(p []byte) (n int, _ error) {
	if g.content == nil && g.err == nil {
		g.err = g.open()
	}
	if g.err == nil {
		n, g.err = g.content.Read(p)
	}
	return n, explainGzip(g.err)
}

func (g *gzipReader) open() (err error) {
	if err := admission.Reserve(g.ctx, gzipMemory); err != nil {
		return err
	}
	var magic [len(GzipMagic)]byte
	_, err = io.ReadFull(g.from, magic[:])
	if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
		return err
	}
	if string(magic[:]) != GzipMagic {
		return problem.Errorf(problem.InvalidValue, "the body is not gzip: compress it, or leave Content-Encoding out")
	}
	g.content, err = gzip.NewReader(io.MultiReader(strings.NewReader(GzipMagic), g.from))
	return err
}

func explainGzip(err error) error {
	_, corrupt := errors.AsType[flate.CorruptInputError](err)
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF):
		return problem.Errorf(problem.InvalidValue, "the gzip data is cut short: send the whole file, as curl's --data-binary does")
	case corrupt, errors.Is(err, gzip.ErrChecksum), errors.Is(err, gzip.ErrHeader):
		return problem.Errorf(problem.InvalidValue, "the gzip data is damaged (%v): compress it again, and send it unchanged, as curl's --data-binary does", err)
	}
	return err
}

// UndeclaredGzip returns the problem of a body that starts with [GzipMagic], where only
// Content-Encoding may make it gzip.
func UndeclaredGzip(code problem.Code) error {
	return problem.Errorf(code, `the body is compressed with gzip: add the header "Content-Encoding: gzip", or send it uncompressed`)
}
