package lua

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/api/internal/reply"
)

var (
	errTime   = errors.New("out of time")
	errMemory = errors.New("out of memory")
)

// A testHost counts what a script uses. A limit of zero is no limit.
type testHost struct {
	call            func(args [][]byte) (reply.Value, error)
	polls, maxPolls int
	held, peak, max int64
	logged          []string
}

func (h *testHost) Call(args [][]byte) (reply.Value, error) {
	if h.call == nil {
		return reply.Value{Kind: reply.Int, Int: 1}, nil
	}
	return h.call(args)
}

func (h *testHost) Poll() error {
	h.polls++
	if h.maxPolls > 0 && h.polls > h.maxPolls {
		return errTime
	}
	return nil
}

func (h *testHost) Reserve(n int64) error {
	if h.max > 0 && h.held+n > h.max {
		return errMemory
	}
	h.held += n
	h.peak = max(h.peak, h.held)
	return nil
}

func (h *testHost) Release(n int64) { h.held -= n }

func (h *testHost) Log(level int, text string) {
	h.logged = append(h.logged, fmt.Sprint(level, " ", text))
}

func words(s string) [][]byte {
	var out [][]byte
	for _, word := range strings.Fields(s) {
		out = append(out, []byte(word))
	}
	return out
}

func mustCompile(t testing.TB, source string) *Script {
	t.Helper()
	s, err := Compile([]byte(source))
	if err != nil {
		t.Fatalf("%.200s: %v", source, err)
	}
	return s
}

// The prefixes of RESP3, in the order of the kinds.
const prefixes = "_:$+-*%~#,(="

// show prints a reply on one line.
func show(v reply.Value) string {
	prefix := prefixes[v.Kind : v.Kind+1]
	switch v.Kind {
	case reply.Int, reply.Bool:
		return fmt.Sprint(prefix, v.Int)
	case reply.Array, reply.Map, reply.Set:
		items := make([]string, len(v.Items))
		for i, item := range v.Items {
			items[i] = show(item)
		}
		return prefix + "[" + strings.Join(items, " ") + "]"
	}
	return prefix + v.Text
}

// eval compiles and runs a script, and shows its reply or its error.
func eval(host Host, source string) string {
	s, err := Compile([]byte(source))
	if err != nil {
		return "-" + err.Error()
	}
	v, err := s.Run(host, words("k1 k2"), words("10 abc 2.5"))
	if err != nil {
		return "aborted: " + err.Error()
	}
	return show(v)
}
