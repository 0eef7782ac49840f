package cli_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
	"github.com/bitfield/bitfield/test/internal/proc"
)

func fileWith(t *testing.T, text string) string {
	t.Helper()
	name := filepath.Join(t.TempDir(), "file")
	testkit.Must(t, os.WriteFile(name, []byte(text), 0o600))
	return name
}

// command prepares a run of the binary, for a test that needs its standard streams.
func command(t *testing.T, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(t.Context(), testkit.Binary(t), args...)
	cmd.Env = []string{"GORACE=atexit_sleep_ms=0"}
	return cmd
}

func TestLoadAndExport(t *testing.T) {
	t.Parallel()
	s := testkit.Start(t, "--token", testkit.FullToken, "--read-token", testkit.ReadToken)
	server := []string{"--url", strings.TrimPrefix(s.URL, "http://"), "--token-file", fileWith(t, testkit.FullToken)}
	with := func(args ...string) []string { return append(args, server...) }
	output := func(input string, args ...string) string {
		t.Helper()
		cmd := command(t, with(args...)...)
		cmd.Stdin = strings.NewReader(input)
		out, err := cmd.Output()
		testkit.Must(t, err)
		return string(out)
	}

	const key = "a/b c?%#é\xff"
	table := fileWith(t, "Nr & name,age\n9007199254740993,30\n5,41\n")
	proc.Run(t, 1, with("load", key, table), `"Nr & name" (1) and "age" (2)`)
	proc.Run(t, 0, with("load", key, table, "--column", "nr & NAME"), "now has 2 ids")
	check.Contains(t, output("7\n", "load", key, "-", "--add"), "now has 3 ids")
	const want = "5\n7\n9007199254740993\n"
	if got := s.OK(http.MethodGet, "/v1/keys/a%2Fb%20c%3F%25%23%C3%A9%FF/ids", "", "Authorization", "Bearer "+testkit.ReadToken); string(got.Body) != want {
		t.Errorf("the key has %q", got.Body)
	}
	output(output("", "export", key, "--format", "Roaring64"), "load", "..", "-")
	if got := output("", "export", "..", "--token", testkit.ReadToken); got != want {
		t.Errorf("the copy has %q", got)
	}
	proc.Run(t, 0, with("load", key, fileWith(t, "")), "now has 0 ids")

	proc.Run(t, 1, with("export", "..", "--format", "roaring"), "use roaring64")
	proc.Run(t, 1, with("load", key, table+".gone"), table+".gone")
	proc.Run(t, 1, with("load", key, t.TempDir()), "is a directory")
	proc.Run(t, 2, with("load", key), "load --help")
	proc.Run(t, 2, with("load", "", table), "a key must be")
	proc.Run(t, 2, with("load", key, table, "--format", "json", "--column", "id"), "--column is for CSV")
	proc.Run(t, 2, with("export", key, "--format", "xml"), "roaring64")

	// Standard input stays open, so only the refusal can end these uploads.
	for token, want := range map[string]string{testkit.FullToken: `line 2: "x" is not an id`, testkit.ReadToken: "can only read"} {
		cmd := command(t, with("load", key, "-", "--token", token)...)
		stdin, err := cmd.StdinPipe()
		testkit.Must(t, err)
		go func() { _, _ = io.WriteString(stdin, "1\nx\n"+strings.Repeat("2\n", 2<<20)) }()
		out, _ := cmd.CombinedOutput()
		if status := cmd.ProcessState.ExitCode(); status != 1 || !strings.Contains(string(out), want) {
			t.Errorf("got status %d and %q, want %q", status, out, want)
		}
	}
}

func TestBrokenTransferOfIDsIsNoSuccess(t *testing.T) {
	t.Parallel()
	mock := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		if strings.Contains(r.URL.Path, "website") {
			_, _ = io.WriteString(w, "{}")
			return
		}
		if r.Method == http.MethodGet {
			w.Header().Set("Bitfield-Count", "2")
			_, _ = io.WriteString(w, "1\n")
			_ = http.NewResponseController(w).Flush()
		}
		panic(http.ErrAbortHandler)
	}))
	defer mock.Close()
	file := fileWith(t, "1\n")
	proc.Run(t, 1, []string{"export", "k", "--url", mock.URL}, "the output is incomplete")
	proc.Run(t, 1, []string{"load", "k", file, "--url", mock.URL}, "may or may not have been applied")
	proc.Run(t, 1, []string{"export", "website", "--url", mock.URL}, "not from a Bitfield server")
	proc.Run(t, 1, []string{"load", "website", file, "--url", mock.URL}, "not from a Bitfield server")
}
