package ids

import (
	"errors"
	"strings"
	"testing"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/bitfield/bitfield/internal/problem"
)

// checkRead reads any bytes, which must give either valid runs or a short problem of status 400.
func checkRead(t *testing.T, file string, opts Options) (set runSet, ok bool) {
	set, err := read(file, opts)
	if p, ok := errors.AsType[*problem.Problem](err); err != nil && (!ok || p.Status != 400 || len(p.Detail) > 16<<10) {
		t.Fatalf("got the error %v", err)
	}
	for _, run := range set {
		if run.First < 0 || run.Last < run.First {
			t.Fatalf("got the run %v", run)
		}
	}
	return set, err == nil
}

func FuzzReadText(f *testing.F) {
	for _, c := range goodFiles {
		f.Add(strings.ReplaceAll(c.text, "BIG", "99"), c.opts.Column, uint8(0))
	}
	for i, c := range badFiles {
		f.Add(c.text, c.opts.Column, uint8(i))
	}
	f.Fuzz(func(t *testing.T, file, column string, format uint8) {
		checkRead(t, file, Options{Format: []Format{"", Lines, CSV, JSON}[format%4], Column: column})
	})
}

func FuzzReadRoaring(f *testing.F) {
	for _, name := range []string{"empty", "array", "smallest bits", "runs, no offsets", "runs and offsets", "wide"} {
		f.Add(written(f, Roaring64, shapes[name]))
		if !isWide(shapes[name]) {
			f.Add(written(f, Roaring, shapes[name]))
		}
	}
	f.Fuzz(func(t *testing.T, file string) {
		if set, ok := checkRead(t, file, Options{Format: Roaring64}); ok {
			wantSet(t, file, Options{}, set)
			wantSet(t, written(t, Roaring64, set), Options{}, set)
		}
		set, ok := checkRead(t, file, Options{Format: Roaring})
		if !ok {
			return
		}
		wantSet(t, file, Options{}, set)
		theirs := roaring.New()
		if err := theirs.UnmarshalBinary([]byte(file)); err != nil || int64(theirs.GetCardinality()) != set.Count() {
			t.Fatalf("read %d ids, and the library %d (%v)", set.Count(), theirs.GetCardinality(), err)
		}
		for _, run := range set {
			if !theirs.Contains(uint32(run.First)) || !theirs.Contains(uint32(run.Last)) {
				t.Fatalf("the library lacks %v", run)
			}
		}
	})
}
