package command

import (
	"bytes"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/store"
)

func TestPatternsAgreeWithRedis(t *testing.T) {
	redis, ours := dialRedis(t), runOn(t, openStore(t))
	g := generator{rand.New(rand.NewPCG(*seed, 0))}
	letters := strings.Split("aabc-^[]\\*?\x00", "")
	mset := []string{"MSET"}
	for range 300 {
		mset = append(mset, pick(g, letters...)+strings.Join(g.some(3, letters...), ""), "")
	}
	redis.do(mset...)
	ours(mset...)
	parts := append(letters, "*", "*", "?", "[", "[", "]", "[^", "a-c")
	matched := 0
	for range *steps / 4 {
		args := []string{"keys", strings.Join(g.some(7, parts...), "")}
		got, want := inOrder(t, ours, args), inOrder(t, redis.do, args)
		if got != want {
			t.Fatalf("%q\n  got %s\nRedis %s", args, got, want)
		}
		if got != "[]" {
			matched++
		}
	}
	if matched < *steps/16 {
		t.Errorf("only %d patterns fitted a key", matched)
	}
}

// Redis compares C chars, whose sign depends on the machine.
func TestARangeComparesBytesWithoutSign(t *testing.T) {
	if pattern := []byte("[a-\xff]"); !Match(pattern, []byte("\x80")) || Match(pattern, []byte("A")) {
		t.Error("the range is not from 0x61 to 0xff")
	}
}

func TestManyStarsDoNotTakeExponentialTime(t *testing.T) {
	if Match([]byte(strings.Repeat("a*", 500)+"b"), bytes.Repeat([]byte("a"), 1024)) {
		t.Error("matched without a b")
	}
}

func TestPatternsAsLongAsAKeyMatch(t *testing.T) {
	const n = store.MaxKeyLength
	name := []byte(strings.Repeat("a", n-1) + "b")
	for pattern, want := range map[string]bool{
		"*" + strings.Repeat("[a]", n/2) + "b*": true,
		"*" + strings.Repeat("[a]", n/2) + "c*": false,
		strings.Repeat("?", 64) + "*b":          true,
		strings.Repeat("*?", n):                 true,
		strings.Repeat("*?", n+1):               false,
		strings.Repeat("?", n-1):                false,
		strings.Repeat("?", maxPattern):         false,
	} {
		if Match([]byte(pattern), name) != want {
			t.Errorf("%.20s, of %d bytes, should give %v", pattern, len(pattern), want)
		}
	}
}

// matchEveryWay is Match by brute force over what each star takes.
func matchEveryWay(pattern, name []byte) bool {
	if len(pattern) > 0 && pattern[0] == '*' {
		return matchEveryWay(pattern[1:], name) || len(name) > 0 && matchEveryWay(pattern, name[1:])
	}
	if len(name) == 0 {
		return len(pattern) == 0
	}
	rest, ok := matchByte(pattern, name[0])
	return ok && matchEveryWay(rest, name[1:])
}

func FuzzMatch(f *testing.F) {
	for _, seed := range [][2]string{
		{"a*b*c", "abbcbc"}, {`\*[^a-c]?`, "*dd"}, {"[", "["}, {"[^", "x"}, {`[a\`, `\`}, {"[a-]*", "]"}, {`a\`, `a\`}, {"**", ""},
	} {
		f.Add([]byte(seed[0]), []byte(seed[1]))
	}
	f.Fuzz(func(t *testing.T, pattern, name []byte) {
		name = name[:min(len(name), store.MaxKeyLength)]
		got := Match(pattern, name)
		if len(pattern)+len(name) < 24 && got != matchEveryWay(pattern, name) {
			t.Errorf("Match(%q, %q) = %v", pattern, name, got)
		}
		if prefix := literalPrefix(pattern); got && !strings.HasPrefix(string(name), prefix) {
			t.Errorf("%q fits %q, but not its prefix %q", name, pattern, prefix)
		}
		var escaped []byte
		for _, c := range name {
			escaped = append(escaped, '\\', c)
		}
		if !Match(escaped, name) {
			t.Errorf("%q does not fit itself", name)
		}
	})
}
