package canvas

import (
	"bytes"
	"net/http"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/store"
)

// span is the pixels with indexes from start up to end.
type span struct{ start, end int }

// appendSpan merges next into the last span if it follows on.
func appendSpan(spans []span, next span) []span {
	if last := len(spans) - 1; last >= 0 && spans[last].end == next.start {
		spans[last].end = next.end
		return spans
	}
	return append(spans, next)
}

// appendPaint adds the writes that copy spans from board into c's key. They touch no
// other bit, not even in a shared byte, so a pixel that has been placed elsewhere
// since board was read stays.
func (c *canvas) appendPaint(commands []store.Command, board []byte, spans []span) []store.Command {
	edges := &store.Bitfield{Key: c.key}
	copyBits := func(from, to int) {
		if from < to {
			t := unsigned(to - from)
			edges.Ops = append(edges.Ops, engine.Op{Kind: engine.Set, Type: t, Offset: uint32(from), Value: t.Get(board, uint64(from))})
		}
	}
	for _, s := range spans {
		from, to := s.start*c.Layout.Bits, s.end*c.Layout.Bits
		if to-from < 64 {
			copyBits(from, to)
			continue
		}
		first, end := (from+7)/8, to/8
		copyBits(from, first*8)
		copyBits(end*8, to)
		commands = append(commands, &store.Patch{Key: c.key, Offset: int64(first), Data: store.Bytes(board[first:end])})
	}
	return append(commands, edges)
}

func (s *Service) fill(w http.ResponseWriter, r *http.Request, name string) error {
	var req struct {
		X      *int64 `json:"x" validate:"required"`
		Y      *int64 `json:"y" validate:"required"`
		Width  *int64 `json:"width" validate:"required"`
		Height *int64 `json:"height" validate:"required"`
		Color  *int64 `json:"color" validate:"required"`
	}
	if err := httpio.Decode(r, &req); err != nil {
		return err
	}
	fill := func(c *canvas) error {
		rect, p := area{req.X, req.Y, req.Width, req.Height}.on(c.Layout)
		if p == nil {
			p = checkRanges(c.colorField(*req.Color))
		}
		if p != nil {
			return p
		}
		var spans []span
		for y := rect.Min.Y; y < rect.Max.Y; y++ {
			spans = appendSpan(spans, span{y*c.Layout.Width + rect.Min.X, y*c.Layout.Width + rect.Max.X})
		}
		return s.edits.run(r.Context(), func() error {
			eight := layout{Width: 8, Height: 1, Bits: c.Layout.Bits}.pack(bytes.Repeat([]byte{byte(*req.Color)}, 8))
			board := bytes.Repeat(eight, rect.Max.Y*c.Layout.Width/8+1)
			return write(r.Context(), s.store, nil, c.appendPaint([]store.Command{c.unchanged()}, board, spans)...)
		})
	}
	err := s.runOnce(r.Context(), func() error { return s.withCanvas(r.Context(), name, fill) }, func(*store.Recall) error { return nil })
	if err == nil {
		w.WriteHeader(http.StatusNoContent)
	}
	return err
}
