package canvas

import (
	"context"
	"fmt"
	"image"
	"net/http"
	"slices"
	"time"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/auth"
	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

const heatmapAge = 2 * time.Second

// walk visits the changes to an area's pixels that were made after a time and up to
// the snapshot, until visit returns false. The changes of each pixel come newest
// first. pixel is an index in the snapshot's layout, and flips is the old colour XOR
// the new.
func (snap *snapshot) walk(ctx context.Context, area image.Rectangle, after int64, visit func(pixel int, flips byte, e *store.Edit) bool) error {
	var aligned []byte
	more := after != present
	for _, l := range slices.Concat([]layout{snap.Layout}, snap.Earlier) {
		r, g := area.Intersect(l.bounds()), l.grid()
		if r.Empty() || !more {
			continue
		}
		query := store.HistoryQuery{
			Key: snap.key, Generation: l.Generation, After: after, Until: snap.cursor,
			From: int64(g.Offset(r.Min.X, r.Min.Y) / 8), To: int64(g.Offset(r.Max.X, r.Max.Y-1)+7) / 8,
		}
		err := snap.store.History(ctx, query, func(e *store.Edit) bool {
			// Eight pixels take l.Bits bytes, so a multiple of that starts a pixel.
			var zeros [8]byte
			lead := int(e.Offset) % l.Bits
			aligned = append(append(append(aligned[:0], zeros[:lead]...), e.Flips...), 0)
			first := (int(e.Offset) - lead) / l.Bits * 8
			for i := lead * 8 / l.Bits; i*l.Bits < (len(aligned)-1)*8 && more; i++ {
				if flips := g.Type.Get(aligned, uint64(i*l.Bits)); flips != 0 {
					if p := image.Pt((first+i)%l.Width, (first+i)/l.Width); p.In(r) {
						more = visit(p.Y*snap.Layout.Width+p.X, byte(flips), e)
					}
				}
			}
			return more
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// rewind takes an area of the snapshot's pixels back to a time, or as far as history goes.
func (snap *snapshot) rewind(ctx context.Context, pixels []byte, area image.Rectangle, to int64) error {
	err := snap.walk(ctx, area, to, func(pixel int, flips byte, _ *store.Edit) bool {
		pixels[pixel] ^= flips
		return true
	})
	for i, color := range pixels {
		pixels[i] = snap.Layout.fit(color)
	}
	return err
}

func (s *Service) getHistory(w http.ResponseWriter, r *http.Request, name string) error {
	c, err := s.load(r.Context(), name)
	if err != nil {
		return err
	}
	first, last := s.store.HistorySpan(c.key)
	return httpio.Reply(w, struct {
		First int64 `json:"first,omitempty"`
		Last  int64 `json:"last,omitempty"`
		Now   int64 `json:"now"`
	}{first, last, max(last, s.store.Now().UnixMilli())})
}

func (s *Service) getHeatmap(w http.ResponseWriter, r *http.Request, name string) error {
	query := struct {
		Window int64 `json:"window_ms" validate:"min=1,max=315360000000"`
	}{hour}
	if err := httpio.Query(r, &query); err != nil {
		return err
	}
	return s.show(w, r, name, view{
		name: fmt.Sprint("heatmap/", query.Window), contentType: octetStream, queue: s.renders,
		fresh: func(p *picture, _ bool) bool { return time.Since(p.built) < heatmapAge },
		render: func(ctx context.Context, snap *snapshot) ([]byte, error) {
			heat, start := make([]byte, snap.Layout.Width*snap.Layout.Height), s.store.Now().UnixMilli()-query.Window
			return heat, snap.walk(ctx, snap.Layout.bounds(), start, func(pixel int, _ byte, e *store.Edit) bool {
				heat[pixel] = max(heat[pixel], byte(min(1+(e.Time-start)*255/query.Window, 255)))
				return true
			})
		},
	})
}

type pixelReply struct {
	X      int     `json:"x"`
	Y      int     `json:"y"`
	Color  int64   `json:"color"`
	Placed *placed `json:"placed,omitempty"`
}

type placed struct {
	Time    int64  `json:"time"`
	Visitor string `json:"visitor,omitempty"`
	Name    string `json:"name,omitempty"`
	Network string `json:"network,omitempty"`
}

func (s *Service) getPixel(w http.ResponseWriter, r *http.Request, name string) error {
	role, err := s.policy.Role(r)
	if err != nil {
		return err
	}
	return s.withCanvas(r.Context(), name, func(c *canvas) (err error) {
		var reply pixelReply
		reply.X, err = coordinate(r, "x", c.Layout.Width)
		if err != nil {
			return err
		}
		reply.Y, err = coordinate(r, "y", c.Layout.Height)
		if err != nil {
			return err
		}
		if err := s.lookups.run(r.Context(), func() error { return s.describe(r.Context(), c, &reply) }); err != nil {
			return err
		}
		if reply.Placed != nil && role != auth.Admin {
			reply.Placed.Network = ""
		}
		return httpio.Reply(w, reply)
	})
}

// describe fills in the colour and the last change of the pixel that reply names.
func (s *Service) describe(ctx context.Context, c *canvas, reply *pixelReply) error {
	read := &store.Bitfield{Key: c.key, Ops: []engine.Op{c.op(engine.Get, reply.X, reply.Y, 0)}}
	get := &store.Get{Key: c.key} // for the cursor of this very step
	if err := s.store.Do(ctx, c.unchanged(), read, get); err != nil {
		return err
	}
	get.Value.Close()
	reply.Color = read.Results[0].Value
	snap := &snapshot{canvas: c, store: s.store, cursor: get.Cursor}
	return snap.walk(ctx, image.Rect(reply.X, reply.Y, reply.X+1, reply.Y+1), 0, func(_ int, _ byte, e *store.Edit) bool {
		id, network, name := note(e.Note).author()
		reply.Placed = &placed{Time: e.Time, Visitor: string(id), Name: string(name), Network: string(network)}
		return false
	})
}

func coordinate(r *http.Request, name string, size int) (int, error) {
	text, err := httpio.Param(r, name)
	if err != nil {
		return 0, err
	}
	n, ok := httpio.ParseInt([]byte(text))
	if !ok || n < 0 || n >= int64(size) {
		return 0, problem.Errorf(problem.InvalidValue, "%s must be from 0 to %d on this canvas, not %s", name, size-1, problem.Quote(text))
	}
	return int(n), nil
}
