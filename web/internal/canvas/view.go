package canvas

import (
	"bytes"
	"compress/gzip"
	"context"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/bitfield/bitfield/internal/admission"
	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/store"
)

const (
	cursorHeader  = "Bitfield-Cursor"
	versionHeader = "Bitfield-Canvas-Version"
	octetStream   = "application/octet-stream"

	maxBuildTime = time.Minute
)

// A view is one way to show a canvas. Its replies are costly to build, so requests
// share them.
type view struct {
	name        string // distinguishes it from the canvas's other views
	contentType string
	queue       *jobQueue
	render      func(context.Context, *snapshot) ([]byte, error)
	// fresh reports whether an earlier picture may still be sent. changed says whether
	// the pixels have changed since it was built.
	fresh func(p *picture, changed bool) bool
	// watchable means that a watch can start from the picture's cursor.
	watchable bool
}

func (s *Service) show(w http.ResponseWriter, r *http.Request, name string, v view) error {
	zipped := v.contentType == octetStream && acceptsGzip(r)
	return s.withCanvas(r.Context(), name, func(c *canvas) error {
		now := s.store.Cursor()
		stat := &store.Stat{Key: c.key}
		if err := s.store.Do(r.Context(), c.unchanged(), stat); err != nil {
			return err
		}
		p, err := s.pictures.get(
			fmt.Sprint(c.version, "/", v.name, "/", zipped),
			func(p *picture) bool { return v.fresh(p, p.version != stat.Info.Version) },
			func() (*picture, error) { return s.build(r.Context(), c, v, zipped) },
		)
		if err != nil {
			return err
		}
		if !s.pictures.hold(p) {
			admission.DropSlowClients(r.Context())
			return busy()
		}
		defer s.pictures.release(p)

		h := w.Header()
		if v.watchable {
			// The picture of a quiet canvas may be older than a watch can reach back.
			if p.version != stat.Info.Version || now.Before(p.cursor) {
				now = p.cursor
			}
			h.Set(cursorHeader, now.String())
		}
		if zipped {
			h.Set("Content-Encoding", "gzip")
		}
		h.Add("Vary", "Accept-Encoding")
		h.Set(versionHeader, c.version.String())
		h.Set("Content-Type", v.contentType)
		h.Set("Content-Length", strconv.Itoa(len(p.body)))
		h.Set("X-Content-Type-Options", "nosniff")
		for part := range slices.Chunk(p.body, 256<<10) {
			if _, err := httpio.Download(w).Write(part); err != nil {
				break // the client has left
			}
		}
		return nil
	})
}

func (s *Service) build(ctx context.Context, c *canvas, v view, zipped bool) (*picture, error) {
	// The build outlives its request, because other requests may be waiting for the
	// result.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), maxBuildTime)
	defer cancel()
	p := &picture{taken: s.store.Now()}
	return p, v.queue.run(ctx, func() error {
		snap, err := s.capture(ctx, c)
		if err != nil {
			return err
		}
		p.cursor, p.version = snap.cursor, snap.keyVersion
		p.body, err = v.render(ctx, snap)
		if err == nil && zipped {
			p.body = compress(p.body)
		}
		return err
	})
}

func compress(data []byte) []byte {
	var out bytes.Buffer
	// None of these fails, given a valid level and a buffer.
	z, _ := gzip.NewWriterLevel(&out, gzip.BestSpeed)
	_, _ = z.Write(data)
	_ = z.Close()
	return bytes.Clone(out.Bytes()) // without the spare capacity
}

func acceptsGzip(r *http.Request) bool {
	for item := range strings.SplitSeq(strings.ToLower(strings.Join(r.Header["Accept-Encoding"], ",")), ",") {
		coding, weight, weighted := strings.Cut(strings.ReplaceAll(item, " ", ""), ";q=")
		if coding == "gzip" {
			q, _ := strconv.ParseFloat(weight, 64)
			return !weighted || q > 0
		}
	}
	return false
}
