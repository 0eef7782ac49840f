package command

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"testing"
)

func TestSplitFollowsRedisQuoting(t *testing.T) {
	for line, want := range map[string][]string{
		"":                       nil,
		" \t\r\n":                nil,
		"  get\tk \r\n":          {"get", "k"},
		`a\n "" ''`:              {`a\n`, "", ""},
		`"a b" 'c "d"'`:          {"a b", `c "d"`},
		`"\n\r\t\b\a\"\\\q"`:     {"\n\r\t\b\a\"\\q"},
		`"\x00\xfF" "\xg1" "\x"`: {"\x00\xff", "xg1", "x"},
		`'it\'s' '\n\x41'`:       {"it's", `\n\x41`},
		`key" one"`:              {"key one"},
		"caf\xc3\xa9\xa0 a\x00b": {"caf\xc3\xa9\xa0", "a\x00b"},
	} {
		got := split(t, line)
		if !slices.EqualFunc(got, want, func(a []byte, b string) bool { return string(a) == b }) {
			t.Errorf("%q: got %q, want %q", line, got, want)
		}
	}
}

func TestSplitRefusesUnbalancedQuotes(t *testing.T) {
	for _, line := range []string{`"a`, `'a`, `a"`, `"a\"`, `"a\`, `'a\'`, `"a"b`, `'a''b'`} {
		if args, err := Split([]byte(line)); !errors.Is(err, errQuotes) {
			t.Errorf("%q: got %q, %v", line, args, err)
		}
	}
}

// FuzzLine checks that any line is split and parsed or gets a Redis error, that
// quoting its arguments gives them back, and that integers agree with strconv.
func FuzzLine(f *testing.F) {
	for _, seed := range []string{
		"BITFIELD k OVERFLOW SAT INCRBY i5 #3 -9223372036854775808 GET u4 0",
		`SET 'k\'' "\xff\n" NX GET PX 9223372036854775807`,
		"BITPOS k 1 -0 9223372036854775808 BIT",
		"EXPIRE k 18446744073709551617 +1 01 -",
		`BITOP "`,
		`SCAN -18446744073709551615 MATCH "a\\[^b-" COUNT 1 TYPE`,
		"MEMORY USAGE k SAMPLES",
		"COPY a b DB 0 REPLACE",
		"MSET a 1 b",
		"PSETEX k 1 v",
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, line []byte) {
		args, err := Split(line)
		if err == nil {
			_, err = narrow.Parse(args)
		}
		if _, ok := errors.AsType[*Error](err); err != nil && !ok {
			t.Fatalf("not a Redis error: %v", err)
		}
		for _, arg := range args {
			escaped := []byte{'"'}
			for _, c := range arg {
				escaped = fmt.Appendf(escaped, `\x%02x`, c)
			}
			if again := split(t, string(escaped)+`"`); len(again) != 1 || !slices.Equal(again[0], arg) {
				t.Fatalf("%q came back as %q", arg, again)
			}
			want, _ := strconv.ParseInt(string(arg), 10, 64)
			canonical := strconv.FormatInt(want, 10) == string(arg)
			if got, err := ParseInt(arg); (err == nil) != canonical || canonical && got != want {
				t.Fatalf("ParseInt(%q) = %d, %v", arg, got, err)
			}
		}
	})
}
