package canvas

import (
	"context"
	"slices"
	"strings"

	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

// droppedColors returns the numbers of the colours that are lost if a shorter palette
// replaces old. They are those past its end, and those whose place another of old's colours
// takes, as happens when one is removed from the middle. Colour 0 is the blank board, and is
// never lost.
func droppedColors(old, next []string) (dropped []int) {
	if len(next) >= len(old) {
		return nil
	}
	for i := 1; i < len(old); i++ {
		isNext := func(color string) bool { return strings.EqualFold(color, next[i]) }
		if i >= len(next) || !isNext(old[i]) && slices.ContainsFunc(old, isNext) {
			dropped = append(dropped, i)
		}
	}
	return dropped
}

// requireUnused returns a problem if a pixel has one of the colours. Otherwise it returns a
// guard, which fails with store.ErrPrecondition once any pixel has changed.
func (s *Service) requireUnused(ctx context.Context, c *canvas, colors []int) (store.Command, error) {
	get := &store.Get{Key: c.key}
	if err := s.store.Do(ctx, c.unchanged(), get); err != nil {
		return nil, err
	}
	defer get.Value.Close()
	pixels, err := get.Value.Summarize(ctx, c.grid.Type, 0, int64(c.Layout.Width*c.Layout.Height))
	if err != nil {
		return nil, err
	}
	for _, color := range colors {
		if n := pixels.Counts[color]; n > 0 {
			return nil, problem.Errorf(problem.WouldLosePixels,
				"colour %d (%s) is on %d of the pixels, and the new palette does not have it at that number: keep it there, or paint over those pixels first", color, c.Palette[color], n)
		}
	}
	return requireVersion(c.key, get.Info.Version), nil
}
