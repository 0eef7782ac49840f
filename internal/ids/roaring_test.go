package ids

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/RoaringBitmap/roaring/v2"
	"github.com/RoaringBitmap/roaring/v2/roaring64"

	"github.com/bitfield/bitfield/internal/httpio"
)

// shapes has every kind of container, and the sizes at which the format changes.
var shapes = map[string]runSet{
	"empty":            nil,
	"array":            setOf(singles(0, 5, 65535, 65536, math.MaxUint32)...),
	"largest array":    setOf(spaced(0, 2, maxArray)...),
	"smallest bits":    setOf(spaced(1, 2, maxArray+1)...),
	"bits with runs":   setOf(append(spaced(0, 3, 5000), span(20_000, 20_200), span(65_400, 65_535))...),
	"runs, no offsets": setOf(span(10, 2<<16)),
	"runs and offsets": setOf(span(10, 3<<16)),
	"all kinds":        setOf(slices.Concat(spaced(0, 2, 5000), spaced(1<<20, 1<<16, 9), runSet{span(1<<30, 1<<30+99)})...),
	"wide":             setOf(span(3, 3), span(1<<32-9, 1<<32+9), span(1<<53+1, 1<<53+1), span(math.MaxInt64-9, math.MaxInt64)),
	"wide bits":        setOf(spaced(math.MaxInt64-9998, 2, 5000)...),
}

func isWide(set runSet) bool { return len(set) > 0 && set[len(set)-1].Last > math.MaxUint32 }

func TestFilesGoBothWaysWithTheRoaringLibrary(t *testing.T) {
	type bitmap interface {
		ToBytes() ([]byte, error)
		RunOptimize()
	}
	for name, set := range shapes {
		t.Run(name, func(t *testing.T) {
			narrow, wide := roaring.New(), roaring64.New()
			for _, run := range set {
				for id := uint64(run.First); id <= uint64(run.Last); id++ {
					narrow.Add(uint32(id))
					wide.Add(id)
				}
			}
			theirs := map[Format]bitmap{Roaring64: wide}
			got := roaring64.New()
			if err := got.UnmarshalBinary([]byte(written(t, Roaring64, set))); err != nil || got.Validate() != nil || !got.Equals(wide) {
				t.Errorf("the library reads other ids from roaring64 (%v, %v)", err, got.Validate())
			}
			if !isWide(set) {
				theirs[Roaring] = narrow
				got := roaring.New()
				if err := got.UnmarshalBinary([]byte(written(t, Roaring, set))); err != nil || got.Validate() != nil || !got.Equals(narrow) {
					t.Errorf("the library reads other ids from roaring (%v, %v)", err, got.Validate())
				}
			}
			for format, b := range theirs {
				for range 2 {
					file, err := b.ToBytes()
					if err != nil {
						t.Fatal(err)
					}
					wantSet(t, string(file), Options{}, set)
					wantSet(t, string(file), Options{Format: format}, set)
					b.RunOptimize()
				}
			}
		})
	}
}

func TestCountOfBitmapsMaySpellTheMarkOfAnotherFormat(t *testing.T) {
	for _, count := range []int64{plainCookie, runCookie, int64(le.Uint16([]byte(httpio.GzipMagic))), '['} {
		set := setOf(spaced(0, 1<<32, count)...)
		wantSet(t, written(t, Roaring64, set), Options{}, set)
	}
}

func TestDamagedRoaringIsRefused(t *testing.T) {
	patch := func(file string, at int, with string) string { return file[:at] + with + file[at+len(with):] }
	arrays := written(t, Roaring, setOf(singles(1, 5, 1<<16)...))
	runs := written(t, Roaring, setOf(span(10, 19), span(30, 39)))
	bits := written(t, Roaring, shapes["smallest bits"])
	wide := written(t, Roaring64, setOf(singles(1, 1<<32)...))
	for _, c := range []struct {
		file   string
		format Format
		want   string
	}{
		{arrays + "\x00", "", "more bytes follow"},
		{wide + "\x00", "", "more bytes follow"},
		{patch(arrays, 4, "\xff\xff\xff\xff"), "", "declares 4294967295 containers"},
		{patch(arrays, 4, "\x00\x00\x01\x00"), "", "cut short"},
		{patch(arrays, 12, "\x00"), "", "containers are out of order"},
		{patch(arrays, 16, "\x00"), "", "not where the header says"},
		{patch(arrays, 26, "\x01"), "", "ids of a container are out of order"},
		{patch(runs, 15, "\x13"), "", "runs of a container are out of order"},
		{patch(runs, 17, "\xff\xff"), "", "pass its end"},
		{patch(runs, 7, "\x01"), "", "has 20 ids where the header says 2"},
		{patch(bits, 16, "\xff"), "", "has 4101 ids where the header says 4097"},
		{patch(wide, 0, "\xff\xff\xff\xff"), "", "cut short"},
		{patch(wide, 7, "\x7f"), Roaring64, "bitmaps"},
		{patch(wide, 30, "\x00"), "", "bitmaps are out of order"},
		{patch(wide, 33, "\x80"), "", "invalid_offset"},
		{wide, Roaring, "has another format"},
		{arrays, Roaring64, "has another format"},
		{arrays, Lines, "seems to have the format roaring"},
		{"1\n2\n3\n", Roaring, "has another format"},
	} {
		wantProblem(t, c.file, Options{Format: c.format}, c.want)
	}
	for file, format := range map[string]Format{arrays: Roaring, runs: Roaring, wide: Roaring64} {
		for n := range len(file) {
			wantProblem(t, file[:n], Options{Format: format}, "cut short")
			if n > 2 { // The first two bytes are also text.
				wantProblem(t, file[:n], Options{}, "")
			}
		}
	}
}

func TestWideSetIsRefusedAsRoaringBeforeAnyByte(t *testing.T) {
	var file strings.Builder
	err := Write(t.Context(), &file, Roaring, setOf(append(spaced(0, 3, 100_000), span(1<<32, 1<<32))...))
	if err == nil || !strings.Contains(err.Error(), "use roaring64") || file.Len() > 0 {
		t.Errorf("got %v after %d bytes", err, file.Len())
	}
}
