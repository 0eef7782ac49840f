package ids

import (
	"context"
	"errors"
	"io"
	"math"
	"testing"

	"github.com/bitfield/bitfield/store"
)

func TestTextIsWrittenWithExactDigits(t *testing.T) {
	set := setOf(span(0, 1), span(math.MaxInt64, math.MaxInt64))
	for format, want := range map[Format][2]string{
		"":   {"0\n1\n9223372036854775807\n", ""},
		CSV:  {"id\n0\n1\n9223372036854775807\n", "id\n"},
		JSON: {"[0,1,9223372036854775807]\n", "[]\n"},
	} {
		if got := [2]string{written(t, format, set), written(t, format, runSet{})}; got != want {
			t.Errorf("%s: got %q, want %q", format, got, want)
		}
	}
}

func TestEveryExportLoadsWithoutItsFormat(t *testing.T) {
	for _, name := range []string{"empty", "array", "all kinds", "wide"} {
		for _, format := range formats {
			if set := shapes[name]; Format(format) != Roaring || !isWide(set) {
				wantSet(t, written(t, Format(format), set), Options{}, set)
			}
		}
	}
}

// A failingSet fails at the end of one of its passes.
type failingSet struct {
	runSet
	passesLeft int
}

func (s *failingSet) Runs(ctx context.Context, start int64, visit func(store.WideRun) bool) error {
	s.passesLeft--
	fails := s.passesLeft == 0
	err := s.runSet.Runs(ctx, start, visit)
	if fails {
		return store.ErrCorrupt
	}
	return err
}

func TestFailureOfAnyPassFailsTheExport(t *testing.T) {
	for format, passes := range map[Format]int{Lines: 1, JSON: 1, Roaring: 3, Roaring64: 3} {
		for pass := range passes {
			if err := Write(t.Context(), io.Discard, format, &failingSet{shapes["array"], pass + 1}); !errors.Is(err, store.ErrCorrupt) {
				t.Errorf("%s, pass %d: %v", format, pass+1, err)
			}
		}
	}
}

func TestExportStopsWhenItsReaderLeaves(t *testing.T) {
	r, w := io.Pipe()
	_ = r.Close()
	if err := Write(t.Context(), w, Lines, setOf(span(0, 1<<62))); !errors.Is(err, io.ErrClosedPipe) {
		t.Error(err)
	}
}
