package canvas

import (
	"context"
	"errors"
	"net/http"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/internal/idempotency"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

const (
	maxDisplayName = 32 // characters
	// maxPlacement bounds the one body that anyone may send.
	maxPlacement = 16 << 10
)

type placement struct {
	X     *int64 `json:"x" validate:"required"`
	Y     *int64 `json:"y" validate:"required"`
	Color *int64 `json:"color" validate:"required"`
	Name  string `json:"name"`
}

func (s *Service) placePixel(w http.ResponseWriter, r *http.Request, name string) error {
	v := s.identify(r)
	r, err := idempotency.Prepare(w, r, v.id)
	if err != nil {
		return err
	}
	var req placement
	if err := httpio.DecodeAtMost(r, maxPlacement, &req); err != nil {
		return err
	}
	req.Name = strings.TrimSpace(req.Name)
	if p := checkDisplayName(req.Name); p != nil {
		return p.At("name")
	}
	ctx := r.Context()
	answer := func(cursor store.Cursor, reply []byte) error {
		w.Header().Set(cursorHeader, cursor.String())
		httpio.ReplyRaw(w, reply)
		return nil
	}
	return s.runOnce(ctx, func() error {
		return s.withCanvas(ctx, name, func(c *canvas) error {
			reply := append(strconv.AppendInt([]byte(`{"cooldown_ms":`), c.Cooldown, 10), "}\n"...)
			if err := s.place(ctx, c, v, &req, reply); err != nil {
				return err
			}
			return answer(s.store.Cursor(), reply)
		})
	}, func(earlier *store.Recall) error { return answer(earlier.Cursor, earlier.Memo) })
}

// place checks the rules and writes the pixel in one step.
func (s *Service) place(ctx context.Context, c *canvas, v visitor, req *placement, memo []byte) error {
	if p := checkRanges(
		bounded{"x", *req.X, 0, int64(c.Layout.Width) - 1},
		bounded{"y", *req.Y, 0, int64(c.Layout.Height) - 1},
		c.colorField(*req.Color),
	); p != nil {
		return p
	}
	if c.Frozen {
		return problem.Errorf(problem.Frozen, "the canvas is frozen: wait for a moderator to open it")
	}
	if wait := c.inheritedWait(v, s.store.Now()); wait > 0 {
		return s.refuse(ctx, c, v, wait)
	}
	step := c.appendGuards(append(make([]store.Command, 0, 10), c.unchanged()), v)
	step = append(step,
		&store.Note{Text: placementNote(v, req.Name)},
		&store.Bitfield{Key: c.key, Ops: []engine.Op{c.op(engine.Set, int(*req.X), int(*req.Y), *req.Color)}},
	)
	s.placing.RLock()
	err := write(ctx, s.store, memo, c.appendCooldowns(step, v)...)
	s.placing.RUnlock()
	if throttled, ok := errors.AsType[*store.ThrottledError](err); ok {
		return s.refuse(ctx, c, v, throttled.Wait.Milliseconds())
	} else if errors.Is(err, store.ErrPrecondition) {
		return s.refuse(ctx, c, v, 0)
	}
	return err
}

// refuse returns the problem for a refused placement. wait is a wait that is known
// already, or 0. If no rule forbids the placement, the settings must have changed, and
// refuse returns store.ErrPrecondition so that it is planned again.
func (s *Service) refuse(ctx context.Context, c *canvas, v visitor, wait int64) error {
	found, err := s.restrictions(ctx, c, v)
	switch {
	case err != nil:
		return err
	case found.banned:
		return problem.Errorf(problem.Banned, "a moderator has banned you or your network from this canvas")
	case wait == 0:
		return store.ErrPrecondition
	}
	wait = max(wait, found.wait)
	p := problem.Errorf(problem.CoolingDown, "your next pixel is due in %d ms", wait)
	p.RetryAfterMS = wait
	return p
}

// checkDisplayName refuses what could break a line or reorder the text around
// the name. Markup is ordinary text.
func checkDisplayName(name string) *problem.Problem {
	if n := utf8.RuneCountInString(name); n > maxDisplayName {
		return problem.Errorf(problem.InvalidValue, "a name has at most %d characters, not %d", maxDisplayName, n)
	}
	for _, c := range name {
		if c == utf8.RuneError || unicode.In(c, unicode.Cc, unicode.Zl, unicode.Zp, unicode.Bidi_Control) {
			return problem.Errorf(problem.InvalidValue, "a name is one line of plain text: remove the character %U", c)
		}
	}
	return nil
}
