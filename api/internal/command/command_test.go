package command

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/store"
)

var narrow, wide = Dialect{}, Dialect{WideOffsets: true}

// A spelling is a Writer that spells a reply as testdata/cases.txt does.
type spelling struct {
	strings.Builder
	left []int // elements that each open array still needs
}

func (r *spelling) value(text string) {
	r.WriteString(text)
	if len(r.left) == 0 {
		return
	}
	last := len(r.left) - 1
	r.left[last]--
	if r.left[last] > 0 {
		r.WriteByte(',')
		return
	}
	r.left = r.left[:last]
	r.value("]")
}

func (r *spelling) Int(n int64)     { r.value(strconv.FormatInt(n, 10)) }
func (r *spelling) Null()           { r.value("null") }
func (r *spelling) Status(s string) { r.value(strconv.Quote(s)) }

func (r *spelling) Array(n int) {
	r.WriteByte('[')
	if n == 0 {
		r.value("]")
	} else {
		r.left = append(r.left, n)
	}
}

func (r *spelling) Bulk(from io.Reader, n int64) error {
	data, err := io.ReadAll(from)
	if err != nil || int64(len(data)) != n {
		return fmt.Errorf("read %d of %d bytes: %w", len(data), n, err)
	}
	r.value(`{"base64":"` + base64.StdEncoding.EncodeToString(data) + `"}`)
	return nil
}

// text returns the reply, or "! " and the Redis error that came in its place.
func (r *spelling) text(t *testing.T, err error) string {
	t.Helper()
	if err == nil {
		return r.String()
	}
	if _, ok := errors.AsType[*Error](err); !ok || r.Len() > 0 {
		t.Fatalf("wrote %q and failed with %#v", r.String(), err)
	}
	return "! " + err.Error()
}

func openStore(t *testing.T) *store.Store {
	t.Helper()
	st, err := store.Open(store.Options{Dir: t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := st.Close(); err != nil {
			t.Error(err)
		}
	})
	return st
}

func split(t testing.TB, line string) [][]byte {
	t.Helper()
	args, err := Split([]byte(line))
	if err != nil {
		t.Fatalf("%s: %v", line, err)
	}
	return args
}

func parse(t *testing.T, line string) *Call {
	t.Helper()
	call, err := narrow.Parse(split(t, line))
	if err != nil {
		t.Fatalf("%s: %v", line, err)
	}
	return call
}

func run(t *testing.T, st *store.Store, args [][]byte) string {
	t.Helper()
	return runIn(t, st, narrow, args)
}

func runIn(t *testing.T, st *store.Store, d Dialect, args [][]byte) string {
	t.Helper()
	var r spelling
	call, err := d.Parse(args)
	if err == nil {
		err = Run(t.Context(), st, call, &r)
	}
	return r.text(t, err)
}

func TestRecordedCases(t *testing.T) {
	for _, file := range []string{"cases.txt", "edges.txt"} {
		text, err := os.ReadFile("testdata/" + file)
		if err != nil {
			t.Fatal(err)
		}
		groups := strings.Split(strings.ReplaceAll(string(text), "\r\n", "\n"), "\n## ")[1:]
		if len(groups) == 0 {
			t.Fatalf("%s has no cases", file)
		}
		for _, group := range groups {
			lines := strings.Split(strings.TrimSpace(group), "\n")
			t.Run(lines[0], func(t *testing.T) {
				st := openStore(t)
				for pair := range slices.Chunk(lines[1:], 2) {
					if got := run(t, st, split(t, strings.TrimPrefix(pair[0], "> "))); got != pair[1] {
						t.Errorf("%s\n got %s\nwant %s", pair[0], got, pair[1])
					}
				}
			})
		}
	}
}

func TestCallsShareOneStepAndReplyAfterIt(t *testing.T) {
	steps := [][2]string{
		{"SET a old", `"OK"`},
		{"SET a new GET", `{"base64":"b2xk"}`},
		{"SETRANGE big 536870911 x", "536870912"},
		{"APPEND big y", "! ERR string exceeds maximum allowed size (proto-max-bulk-len)"},
		{"EXISTS a b a big", "3"},
		{"GETRANGE a 1 -1", `{"base64":"ZXc="}`},
		{"RENAME none b", "! ERR no such key"},
		{"RENAME a b", `"OK"`},
		{"MGET a b", `[null,{"base64":"bmV3"}]`},
		{"KEYS b*", `[{"base64":"Yg=="},{"base64":"Ymln"}]`},
		{"SCAN 0 MATCH ?", `[{"base64":"MA=="},[{"base64":"Yg=="}]]`},
		{"DBSIZE", "2"},
		{"DEL b big", "2"},
		{"GET b", "null"},
	}
	var calls []*Call
	var each store.Each
	for _, step := range steps {
		call := parse(t, step[0])
		calls, each.Commands = append(calls, call), call.AppendTo(each.Commands)
	}
	if err := openStore(t).Do(t.Context(), &each); err != nil {
		t.Fatal(err)
	}
	errs := each.Errs
	for i, call := range calls {
		var r spelling
		if got := r.text(t, call.Reply(&r, errs[:call.Len()]...)); got != steps[i][1] {
			t.Errorf("%s: got %s, want %s", steps[i][0], got, steps[i][1])
		}
		errs = errs[call.Len():]
	}
}

type brokenWriter struct{ spelling }

func (*brokenWriter) Bulk(io.Reader, int64) error { return io.ErrClosedPipe }

func liveObjects() int {
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int(stats.HeapObjects)
}

// The store remembers each version of a value that has an open snapshot, so that version stays on the
// heap until its snapshots are closed.
func TestEveryEndOfACallClosesItsSnapshot(t *testing.T) {
	const calls = 600
	st := openStore(t)
	run(t, st, split(t, "SET k "+strings.Repeat("value", 400))) // A tiny value needs no pin, and so cannot leak.
	for name, c := range map[string]struct {
		end   func(*Call) error
		want  error
		leaks bool
	}{
		"reply":        {end: func(c *Call) error { return c.Reply(&spelling{}) }},
		"failed write": {end: func(c *Call) error { return c.Reply(&brokenWriter{}) }, want: io.ErrClosedPipe},
		"store error":  {end: func(c *Call) error { return c.Reply(&spelling{}, nil, store.ErrDiskFull) }, want: store.ErrDiskFull},
		"release":      {end: func(c *Call) error { c.Release(); c.Release(); return nil }},
		"no end":       {end: func(*Call) error { return nil }, leaks: true},
	} {
		before := liveObjects()
		var pending []*Call
		var step []store.Command
		for i := range calls {
			pending = append(pending, parse(t, []string{"GET k", "MGET k k k"}[i%2]))
			step = pending[i].AppendTo(parse(t, "BITFIELD k INCRBY u8 0 1").AppendTo(step))
		}
		if err := st.Do(t.Context(), step...); err != nil {
			t.Fatal(err)
		}
		for _, call := range pending {
			if err := c.end(call); !errors.Is(err, c.want) {
				t.Fatalf("%s: got %v, want %v", name, err, c.want)
			}
		}
		if grown := liveObjects() - before; (grown > calls/4) != c.leaks {
			t.Errorf("%s: %d calls left %d objects", name, calls, grown)
		}
	}
}

func TestAnOversizedStepIsNotBlamedOnTheValue(t *testing.T) {
	call, err := narrow.Parse([][]byte{[]byte("APPEND"), []byte("k"), bytes.Repeat([]byte{1}, 65<<20)})
	if err != nil {
		t.Fatal(err)
	}
	err = Run(t.Context(), openStore(t), call, &spelling{})
	if !errors.Is(err, store.ErrTooLarge) || errors.Is(err, errTooLong) {
		t.Errorf("got %v", err)
	}
}

func TestACallOutlivesItsArguments(t *testing.T) {
	st := openStore(t)
	for _, step := range [][2]string{
		{"MSET a 1 b 2", `"OK"`},
		{"APPEND a 3", "2"},
		{"MGET a b", `[{"base64":"MTM="},{"base64":"Mg=="}]`},
		{"KEYS [b]", `[{"base64":"Yg=="}]`},
	} {
		args := split(t, step[0])
		call, err := narrow.Parse(args)
		if err != nil {
			t.Fatal(err)
		}
		for _, arg := range args {
			clear(arg)
		}
		var r spelling
		if got := r.text(t, Run(t.Context(), st, call, &r)); got != step[1] {
			t.Errorf("%s: got %s, want %s", step[0], got, step[1])
		}
	}
}

func TestEveryValueMayBeStaged(t *testing.T) {
	st := openStore(t)
	value := bytes.Repeat([]byte("staged"), 100*chunkBytes/6)
	for _, spec := range Specs() {
		if spec.parseValue == nil {
			continue
		}
		args := split(t, spec.Name+" "+spec.Name+" 100000 value")[:spec.Value+1]
		args[spec.Value] = nil
		data, err := spec.Stage(t.Context(), st, bytes.NewReader(value))
		if err != nil {
			t.Fatal(err)
		}
		call := new(Call)
		err = Find(args[0]).ParseStaged(call, narrow, args, data)
		if err == nil {
			err = Run(t.Context(), st, call, &spelling{})
		}
		data.Discard()
		got := run(t, st, split(t, fmt.Sprintf("GETRANGE %s -%d -1", spec.Name, len(value))))
		if err != nil || got != `{"base64":"`+base64.StdEncoding.EncodeToString(value)+`"}` {
			t.Errorf("%s: got %.40s, %v", spec.Name, got, err)
		}
	}
}

func TestMemoryUsageIsTheStoredSize(t *testing.T) {
	st := openStore(t)
	run(t, st, split(t, "SETBIT k 4000000000 1"))
	size, err := strconv.Atoi(run(t, st, split(t, "MEMORY USAGE k SAMPLES 0")))
	if err != nil || size < 1 || size > 1000 {
		t.Errorf("one far bit takes %d bytes, %v", size, err)
	}
	if help := run(t, st, split(t, "MEMORY HELP")); !strings.Contains(help, "USAGE <key>") {
		t.Errorf("the help is %s", help)
	}
}

func TestTTLRoundsToTheNearestSecond(t *testing.T) {
	for ms, want := range map[int64]string{1: "0", 499: "0", 500: "1", 1499: "1", 1500: "2"} {
		call := parse(t, "TTL k")
		call.cmd.(*store.Stat).Info = store.Info{Exists: true, ExpiresAt: 1, TTL: ms}
		var r spelling
		if got := r.text(t, call.Reply(&r)); got != want {
			t.Errorf("%d ms: got %s, want %s", ms, got, want)
		}
	}
}

func TestInputPastALimitIsRefusedWithItsCause(t *testing.T) {
	ops := "BITFIELD k" + strings.Repeat(" GET u1 0", (maxArgs-2)/3)
	key := "GET " + strings.Repeat("k", store.MaxKeyLength)
	for line, want := range map[string]error{
		ops:                                   nil,
		ops + " GET u1 0":                     store.ErrTooLarge,
		key:                                   nil,
		key + "k":                             store.ErrInvalidKey,
		`MGET a ""`:                           store.ErrInvalidKey,
		"DEL" + strings.Repeat(" k", maxArgs): store.ErrTooLarge,
		"SETRANGE k 9223372036854775807 abc":  store.ErrTooLarge,
		"KEYS " + strings.Repeat("?", maxPattern):  nil,
		"KEYS ?" + strings.Repeat("?", maxPattern): store.ErrTooLarge,
		" ": errEmpty,
	} {
		args, err := Split([]byte(line))
		if err == nil {
			_, err = narrow.Parse(args)
		}
		if !errors.Is(err, want) {
			t.Errorf("%.40s (%d bytes): got %v, want %v", line, len(line), err, want)
		}
	}
}

func TestParsingOneOpAllocatesOnlyKeyAndCommand(t *testing.T) {
	args := split(t, "BITFIELD counters INCRBY u4 #1234 1")
	spec := Find(args[0])
	if allocs := testing.AllocsPerRun(100, func() { _ = spec.Parse(new(Call), narrow, args) }); allocs > 2 {
		t.Errorf("%v allocations", allocs)
	}
}

func TestParsingOneOpIntoAReleasedCallAllocatesOnlyItsKey(t *testing.T) {
	args := split(t, "BITFIELD counters INCRBY u4 #1234 1")
	spec, call := Find(args[0]), new(Call)
	allocs := testing.AllocsPerRun(1000, func() {
		_ = spec.Parse(call, narrow, args)
		call.Release()
	})
	if allocs > 1 {
		t.Errorf("%v allocations", allocs)
	}
}

func BenchmarkParse(b *testing.B) {
	for _, ops := range []int{1, 100} {
		args := split(b, "BITFIELD counters"+strings.Repeat(" INCRBY u4 #123456 1", ops))
		b.Run(fmt.Sprintf("ops=%d", ops), func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if _, err := narrow.Parse(args); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
