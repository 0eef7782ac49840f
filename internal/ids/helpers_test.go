package ids

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"context"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

// runSet is a Set of runs that are in order and do not touch.
type runSet []store.WideRun

// setOf returns the set of the given runs, which may be in any order and overlap.
func setOf(runs ...store.WideRun) (set runSet) {
	slices.SortFunc(runs, func(a, b store.WideRun) int { return cmp.Compare(a.First, b.First) })
	for _, run := range runs {
		if last := len(set) - 1; last >= 0 && run.First-1 <= set[last].Last {
			set[last].Last = max(set[last].Last, run.Last)
		} else {
			set = append(set, run)
		}
	}
	return set
}

func span(first, last int64) store.WideRun { return store.WideRun{First: first, Last: last} }

func singles(ids ...int64) (runs []store.WideRun) {
	for _, id := range ids {
		runs = append(runs, span(id, id))
	}
	return runs
}

// spaced returns n ids, with step between one and the next.
func spaced(first, step, n int64) (runs []store.WideRun) {
	for i := range n {
		runs = append(runs, span(first+i*step, first+i*step))
	}
	return runs
}

func (s runSet) Count() (n int64) {
	for _, run := range s {
		n += run.Last - run.First + 1
	}
	return n
}

func (s runSet) Runs(_ context.Context, start int64, visit func(store.WideRun) bool) error {
	for _, run := range s {
		if run.Last >= start && !visit(span(max(run.First, start), run.Last)) {
			break
		}
	}
	return nil
}

func read(file string, opts Options) (runSet, error) {
	var runs []store.WideRun
	err := Read(context.Background(), strings.NewReader(file), opts, func(run store.WideRun) error {
		runs = append(runs, run)
		return nil
	})
	return setOf(runs...), err
}

func written(t testing.TB, format Format, set Set) string {
	t.Helper()
	var file strings.Builder
	if err := Write(t.Context(), &file, format, set); err != nil {
		t.Fatal(err)
	}
	return file.String()
}

func gzipped(text string) string {
	var file bytes.Buffer
	w, _ := gzip.NewWriterLevel(&file, gzip.BestSpeed)
	_, _ = w.Write([]byte(text))
	_ = w.Close()
	return file.String()
}

func wantSet(t *testing.T, file string, opts Options, want runSet) {
	t.Helper()
	if got, err := read(file, opts); err != nil || !slices.Equal(got, want) {
		t.Errorf("%.80q with %+v: got %v (%v), want %v", file, opts, got[:min(len(got), 9)], err, want[:min(len(want), 9)])
	}
}

// wantProblem checks for a problem of status 400, whose code, pointer and detail hold the text want.
func wantProblem(t *testing.T, file string, opts Options, want string) {
	t.Helper()
	set, err := read(file, opts)
	p, ok := errors.AsType[*problem.Problem](err)
	if !ok || p.Status != 400 {
		t.Errorf("%.80q with %+v: got %v (%v), want %q", file, opts, set[:min(len(set), 9)], err, want)
		return
	}
	got := string(p.Code) + " "
	if p.Pointer != nil {
		got += *p.Pointer + " "
	}
	if got += p.Detail; !strings.Contains(got, want) {
		t.Errorf("%.80q with %+v: got %q, want %q", file, opts, got, want)
	}
}
