package canvas

import (
	"context"
	"errors"
	"image"
	"net/http"
	"strconv"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

// maxUndone bounds the pixels of one visitor that one step takes back.
const maxUndone = 100_000

func (s *Service) rollback(w http.ResponseWriter, r *http.Request, name string) error {
	var req struct {
		Time    *int64  `json:"time" validate:"required,min=0"`
		Visitor *string `json:"visitor"`
		Area    *area   `json:"area"`
	}
	if err := httpio.Decode(r, &req); err != nil {
		return err
	}
	if p := checkMilliseconds("time", *req.Time, 1); p != nil {
		return p.At("time")
	}
	// An empty id is refused too. If it counted as no id, it would roll back
	// everyone's pixels.
	if req.Visitor != nil {
		if p := checkID(*req.Visitor); p != nil {
			return p.At("visitor")
		}
	}
	ctx := r.Context()
	var changed int
	rollBack := func(c *canvas) error {
		if c.History == 0 {
			return problem.Errorf(problem.InvalidRequest, "this canvas keeps no history to roll back: set history_ms")
		}
		rect := c.Layout.bounds()
		if req.Area != nil {
			var p *problem.Problem
			rect, p = req.Area.on(c.Layout)
			if p != nil {
				return p.At("area")
			}
		}
		return s.edits.run(ctx, func() error {
			snap, err := s.capture(ctx, c)
			if err != nil {
				return err
			}
			if req.Visitor != nil {
				changed, err = snap.undoVisitor(ctx, rect, *req.Time, *req.Visitor)
			} else {
				changed, err = snap.undoArea(ctx, rect, *req.Time)
			}
			return err
		})
	}
	err := s.runOnce(ctx, func() error { return s.withCanvas(ctx, name, rollBack) }, func(earlier *store.Recall) (err error) {
		changed, err = strconv.Atoi(string(earlier.Memo))
		changed -= earlier.Failures
		return err
	})
	if err != nil {
		return err
	}
	return httpio.Reply(w, map[string]int{"changed": changed})
}

// undo runs the commands of a rollback that means to change some pixels.
func (snap *snapshot) undo(ctx context.Context, pixels int, commands ...store.Command) error {
	memo := []byte(strconv.Itoa(pixels))
	if pixels == 0 {
		return write(ctx, snap.store, memo)
	}
	return write(ctx, snap.store, memo, append([]store.Command{snap.unchanged(), &store.Note{Text: note{rollbackKind}}}, commands...)...)
}

// undoArea gives an area the pixels that it had at a time.
func (snap *snapshot) undoArea(ctx context.Context, area image.Rectangle, to int64) (changed int, err error) {
	pixels := snap.Layout.unpack(snap.board)
	if err := snap.rewind(ctx, pixels, area, to); err != nil {
		return 0, err
	}
	var spans []span // in each row, from the first change to the last
	for y := area.Min.Y; y < area.Max.Y; y++ {
		var row span
		for x := area.Min.X; x < area.Max.X; x++ {
			i := y*snap.Layout.Width + x
			if int64(pixels[i]) == snap.grid.Type.Get(snap.board, snap.grid.Offset(x, y)) {
				continue
			}
			if row.end == 0 {
				row.start = i
			}
			row.end = i + 1
			changed++
		}
		if row.end != 0 {
			spans = appendSpan(spans, row)
		}
	}
	return changed, snap.undo(ctx, changed, snap.appendPaint(nil, snap.Layout.pack(pixels), spans)...)
}

// undoVisitor takes back the pixels that id placed after a time and that still show.
func (snap *snapshot) undoVisitor(ctx context.Context, area image.Rectangle, after int64, id string) (changed int, err error) {
	undo, err := snap.visibleFlips(ctx, area, after, id)
	if err != nil {
		return 0, err
	}
	// Each pixel is a compare-and-set, which spares one that is painted over meanwhile.
	swaps := new(store.Each)
	for i, state := range undo {
		if state.flips == 0 {
			continue
		}
		if len(swaps.Commands) == maxUndone {
			return 0, problem.Errorf(problem.TooLarge, "a rollback takes back at most %d pixels of a visitor: give it a smaller area", maxUndone)
		}
		x, y := i%snap.Layout.Width, i/snap.Layout.Width
		now := snap.grid.Type.Get(snap.board, snap.grid.Offset(x, y))
		if before := int64(snap.Layout.fit(byte(now) ^ state.flips)); before != now {
			ops := []engine.Op{snap.op(engine.CheckEq, x, y, now), snap.op(engine.Set, x, y, before)}
			swaps.Commands = append(swaps.Commands, &store.Bitfield{Key: snap.key, Ops: ops})
		}
	}
	if err := snap.undo(ctx, len(swaps.Commands), swaps); err != nil {
		return 0, err
	}
	for _, err := range swaps.Errs {
		if _, lost := errors.AsType[*store.CheckError](err); err == nil {
			changed++
		} else if !lost {
			return changed, err
		}
	}
	return changed, nil
}

// pixelUndo is the state of a walk back through one pixel's changes.
type pixelUndo struct {
	flips   byte // the XOR of the visitor's placements that nobody has painted over
	skipped byte // the XOR of a rollback and the changes that it undid; zero once the walk has passed them all
	covered bool // someone else's change has been reached
}

// visibleFlips finds what id has done to each pixel since anyone else last changed it.
// An earlier rollback and the changes that it undid cancel out, so two vandals who
// painted over each other can be rolled back in turn.
func (snap *snapshot) visibleFlips(ctx context.Context, area image.Rectangle, after int64, id string) ([]pixelUndo, error) {
	undo := make([]pixelUndo, snap.Layout.Width*snap.Layout.Height)
	return undo, snap.walk(ctx, area, after, func(pixel int, flips byte, e *store.Edit) bool {
		switch u, n := &undo[pixel], note(e.Note); {
		case u.covered:
		case u.skipped != 0 || n.isRollback():
			u.skipped ^= flips
		case n.isBy(id):
			u.flips ^= flips
		default:
			u.covered = true
		}
		return true
	})
}
