package ids

import (
	"errors"
	"io"
	"runtime"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/bitfield/bitfield/store"
)

// streams are the start of a file, an item that may be repeated, and its end. Each item has
// the id 1234567 once.
var streams = map[string][3]string{
	"lines":    {"", "1234567\r\n", ""},
	"one line": {"", "1234567,", "\n"},
	"csv":      {"name,id\r\n", "\"a\r\n\"\"b\",=\"1234567\"\r\n", ""},
	"json":     {"[", "\r\n\"1234567\",", "1234567]"},
}

func ignore(store.WideRun) error { return nil }

func TestWindowMayEndAtAnyByte(t *testing.T) {
	const n = 40 // so that the file is longer than maxToken
	for name, s := range streams {
		good := s[0] + strings.Repeat(s[1], n)
		file, line := good+"x,x", onLine(1+countBreaks([]byte(good)))
		for end := len(good) - 2*len(s[1]); end < len(file); end++ {
			src := &source{ctx: t.Context(), r: strings.NewReader(file[end:]), buf: make([]byte, len(file)+1), data: []byte(file[:end])}
			found := 0
			add := func(run store.WideRun) error {
				if run == span(1234567, 1234567) {
					found++
				}
				return nil
			}
			var err error
			switch textFormat(src.data) {
			case Lines:
				err = readLines(src, false, add)
			case JSON:
				err = readJSON(src, add)
			default:
				err = readCSV(src, "", add)
			}
			if found != n || err == nil || !strings.HasPrefix(err.Error(), line) {
				t.Fatalf("%s, cut at %d: got %d ids and %v, want %d and an error on %s", name, end, found, err, n, line)
			}
		}
	}
}

// endless repeats a byte for ever.
type endless byte

func (c endless) Read(p []byte) (int, error) {
	for i := range p {
		p[i] = byte(c)
	}
	return len(p), nil
}

func TestEndlessTokenIsRefusedInBoundedMemory(t *testing.T) {
	for _, c := range []struct {
		start string
		rest  endless
		want  string
	}{
		{"1\n", '1', "too long for an id"},
		{"[", '1', "too long for an id"},
		{`["`, ' ', "too long for an id"},
		{`{"`, 'a', "not valid"},
		{"", 'a', "within the first 1 MiB"},
		{"id,name\n1,a\n2,\"", '\n', "line 3: the row is longer than 1 MiB"},
		{"id,name\n1,a\n2,", ',', "line 3 has more than 16384 columns"},
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		err := Read(t.Context(), io.MultiReader(strings.NewReader(c.start), c.rest), Options{}, ignore)
		runtime.ReadMemStats(&after)
		if used := after.TotalAlloc - before.TotalAlloc; err == nil || !strings.Contains(err.Error(), c.want) || used > 4<<20 {
			t.Errorf("%q and endless %q: got %v after allocating %d bytes", c.start, c.rest, err, used)
		}
	}
}

func TestReadingAllocatesNothingForAnID(t *testing.T) {
	const n = 20_000
	for name, s := range streams {
		file := s[0] + strings.Repeat(s[1], n) + s[2]
		allocations := testing.AllocsPerRun(1, func() {
			if err := Read(t.Context(), strings.NewReader(file), Options{}, ignore); err != nil {
				t.Error(err)
			}
		})
		if allocations > n/4 {
			t.Errorf("%s: %v allocations for %d ids", name, allocations, n)
		}
	}
}

func TestErrorsOfTheCallerComeBackUnchanged(t *testing.T) {
	fault := errors.New("the caller's fault")
	for _, format := range formats {
		file := written(t, Format(format), setOf(span(1, 9)))
		if err := Read(t.Context(), strings.NewReader(file), Options{}, func(store.WideRun) error { return fault }); !errors.Is(err, fault) {
			t.Errorf("%s, when add fails: %v", format, err)
		}
		broken := io.MultiReader(strings.NewReader(file), iotest.ErrReader(fault))
		if err := Read(t.Context(), broken, Options{}, ignore); !errors.Is(err, fault) {
			t.Errorf("%s, when the stream fails: %v", format, err)
		}
	}
}

func BenchmarkRead(b *testing.B) {
	for _, format := range formats {
		file := written(b, Format(format), setOf(spaced(0, 4001, 1_000_000)...))
		b.Run(format, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if err := Read(b.Context(), strings.NewReader(file), Options{}, ignore); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
