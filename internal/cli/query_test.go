package cli

import (
	"strings"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
)

func TestQueryPrintsWhatWasAskedFor(t *testing.T) {
	url, _ := start(t, "--data-dir", t.TempDir())
	t.Setenv("BITFIELD_URL", url)
	t.Setenv("BITFIELD_STORE", "active") // must be ignored
	server := testkit.NewClient(t, url)
	server.OK("POST", "/v1/keys/active/positions", `[0,2,3,9007199254740993]`)
	server.OK("PUT", "/v1/keys/the%20score", "\x05\x07\xfd\x05")
	const stats = "count 4\nfields 3\nsum 7\nmin -3\nmax 5\nhistogram -3 1\nhistogram 5 2\n"
	for _, c := range []struct {
		args           []string
		status         int
		stdout, stderr string
	}{
		{args: []string{`active AND i8("the score") > 0`}, stdout: "2\n"},
		{args: []string{"range(0, 9007199254740992)"}, stdout: "9007199254740993\n"},
		{args: []string{"--limit", "9", "active"}, stdout: "0\n2\n3\n9007199254740993\n"},
		{args: []string{"active", "--limit=2"}, stdout: "0\n2\n", stderr: "bitfield: listed 2 of 4 positions\n"},
		{args: []string{"NOT active", "--size", "6", "--store", "idle"}, stdout: "3\n"},
		{args: []string{"NOT active", "--size", "010"}, stdout: "7\n"},
		{args: []string{"idle", "--json", "--limit", "1"}, stdout: `{"count":3,"positions":[1],"next":4}` + "\n"},
		{args: []string{"active", "--stats", `i8("the\x20score")`}, stdout: stats},
		{args: []string{"active", "--stats", "the score:I8"}, stdout: stats},
		{args: []string{"range(9, 9)", "--stats", "u16:the score"}, stdout: "count 1\nfields 0\nsum 0\n"},
		{args: []string{"actve OR day:*"}, stdout: "0\n", stderr: "bitfield: warning: there is no key \"actve\"\nbitfield: warning: no key starts with \"day:\"\n"},

		{args: []string{"a AND\r\n\t日本 & b\nOR c"}, status: 1, stderr: "key that has it\n   日本 & b\n        ^\n"},
		{args: []string{"a AND"}, status: 1, stderr: "\n  a AND\n       ^\n"},
		{args: []string{strings.Repeat("a OR ", 20) + ")"}, status: 1, stderr: "\n  ... " + strings.Repeat("a OR ", 7) + ")\n" + strings.Repeat(" ", 41) + "^\n"},
		{args: []string{"caf\xe9"}, status: 1, stderr: "not UTF-8"},
		{args: []string{"a", "AND", "b"}, status: 2, stderr: "put quotes around it"},
		{args: []string{"a", "--limit", "0"}, status: 2, stderr: "at least 1"},
		{args: []string{"a", "--limit", "-1"}, status: 2, stderr: "at least 1"},
		{args: []string{"a", "--stats", "u8(a)", "--stats", "u8(b)"}, status: 2, stderr: "one array"},
		{args: []string{"a", "--stats", "spend"}, status: 2, stderr: "u16(spend)"},
		{args: []string{"a", "--stats", "u8:u16"}, status: 2, stderr: "either end"},
		{args: []string{"a", "--stats", "u64(a)"}, status: 2, stderr: "not a field type"},
		{args: []string{"a", "--stats", `u8("a)`}, status: 2, stderr: "stray quote"},
		{status: 2, stderr: "<text>"},
	} {
		var stdout, stderr strings.Builder
		status := run(t.Context(), append([]string{"query"}, c.args...), &stdout, &stderr)
		if status != c.status || stdout.String() != c.stdout || !strings.Contains(stderr.String(), c.stderr) || c.stderr == "" && stderr.Len() > 0 {
			t.Errorf("%q: status %d, printed %q and %q", c.args, status, &stdout, &stderr)
		}
	}
}

func TestAFlagBeforeItsCommandIsExplained(t *testing.T) {
	var stdout, stderr strings.Builder
	status := run(t.Context(), []string{"--limit", "1", "query", "a"}, &stdout, &stderr)
	if status != 2 || !strings.Contains(stderr.String(), "before its flags (see bitfield query --help)") {
		t.Errorf("status %d, printed %q", status, &stderr)
	}
}
