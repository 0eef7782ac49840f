package cli

import (
	"bufio"
	"context"
	"io"
	"net"
	"net/http"
	"net/http/httptrace"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/bitfield/bitfield/internal/apitest"
)

// run runs the program in this process, and returns its exit status.
func run(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	return execute(ctx, Build{}, args, stdout, stderr)
}

// start runs the server in this process, and returns its URL and a function
// that stops it as a signal would.
func start(t *testing.T, args ...string) (url string, stop func()) {
	t.Helper()
	ctx, cancel := context.WithCancel(t.Context())
	stdout, printed := io.Pipe()
	status := make(chan int, 1)
	go func() {
		status <- run(ctx, append(args, "--addr", "127.0.0.1:0"), printed, t.Output())
		_ = printed.Close()
	}()
	stop = sync.OnceFunc(func() {
		cancel()
		if got := <-status; got != 0 {
			t.Errorf("exit status %d", got)
		}
	})
	t.Cleanup(stop)
	line, _ := bufio.NewReader(stdout).ReadString('\n')
	url, ok := strings.CutPrefix(strings.TrimSpace(line), "bitfield: listening on ")
	if !ok {
		t.Fatalf("printed %q", line)
	}
	return url, stop
}

func TestShutdownFinishesRequestsAndKeepsTheirWrites(t *testing.T) {
	dir := t.TempDir()
	url, stop := start(t, "serve", "--data-dir", dir)

	// The body goes only once its handler is running and the listener has closed.
	body, send := io.Pipe()
	req := apitest.NewRequest(t, http.MethodPut, url+"/v1/keys/k", body)
	req.Header.Set("Expect", "100-continue")
	req = req.WithContext(httptrace.WithClientTrace(req.Context(), &httptrace.ClientTrace{Got100Continue: func() {
		go stop()
		for {
			conn, err := net.Dial("tcp", req.URL.Host)
			if err != nil {
				break
			}
			_ = conn.Close()
		}
		go func() {
			_, _ = io.WriteString(send, "kept")
			_ = send.Close()
		}()
	}}))
	if status, _, _ := apitest.Do(t, req); status != http.StatusCreated {
		t.Fatalf("the request in flight got %d", status)
	}
	stop()

	t.Setenv("BITFIELD_DATA_DIR", dir)
	url, _ = start(t)
	if _, _, got := apitest.Do(t, apitest.NewRequest(t, http.MethodGet, url+"/v1/keys/k", nil)); string(got) != "kept" {
		t.Errorf("after a restart: %q", got)
	}
}

func TestStartUpErrorsAreOneClearLine(t *testing.T) {
	url, _ := start(t, "--data-dir", t.TempDir())
	file := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(file, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	t.Setenv("BITFIELD_ADDR", "127.0.0.1:0")
	t.Setenv("BITFIELD_DATA_DIR", t.TempDir())
	for _, c := range []struct {
		arg    string
		status int
		want   string
	}{
		{"--addr=" + strings.TrimPrefix(url, "http://"), 1, "choose another address"},
		{"--addr=8080", 1, "HOST:PORT"},
		{"--resp-addr=6379", 1, "--resp-addr \"6379\" is not HOST:PORT"},
		{"--resp-addr=" + strings.TrimPrefix(url, "http://"), 1, "another address with --resp-addr"},
		{"--addr=", 1, "HOST:PORT"},
		{"--data-dir=" + file, 1, file},
		{"--cache-size=lots", 2, "such as 256MiB"},
		{"--cache-size=0", 2, "such as 256MiB"},
		{"--port=1", 2, "--port"},
		{"--max-disk=500", 2, "not 500 bytes: give a unit"},
		{"bakup", 2, "there is no command bakup (see bitfield --help)"},
	} {
		var stdout, stderr strings.Builder
		status := run(t.Context(), []string{c.arg}, &stdout, &stderr)
		if line := stderr.String(); status != c.status || stdout.Len() > 0 || strings.Count(line, "\n") != 1 || !strings.Contains(line, c.want) {
			t.Errorf("%s: status %d, printed %q and %q", c.arg, status, stdout.String(), line)
		}
	}
}

func TestASizeThatLacksItsUnitIsWarnedOf(t *testing.T) {
	t.Setenv("BITFIELD_MAX_WRITE", "1,536")
	var log strings.Builder
	// The address stops the server before it touches anything.
	run(t.Context(), strings.Fields("--addr 0 --cache-size 256 --max-read 256B --request-memory 268435456 --nats-url 127.0.0.1:1 --nats-snapshot-every 64"), &log, &log)
	for _, want := range []string{"--cache-size 256 has no unit, so it means 256 bytes: add one, as in 256MiB", "--max-write 1,536", "--nats-snapshot-every 64"} {
		if !strings.Contains(log.String(), want) || strings.Count(log.String(), "has no unit") != 3 {
			t.Errorf("want three warnings, with %q; got %s", want, &log)
		}
	}
}

func TestHelpAndVersionStartNoServer(t *testing.T) {
	for args, want := range map[string]string{
		"version": " go1.", "--version": " go1.", "-v": " go1.",
		"--help": "--cache-size=", "-h": "Commands:", "help": "Commands:", "help load": "--column=", "serve --help": "BITFIELD_CACHE_SIZE",
	} {
		var out strings.Builder
		if status := run(t.Context(), strings.Fields(args), &out, &out); status != 0 || !strings.Contains(out.String(), want) {
			t.Errorf("%s: status %d, printed %q", args, status, out.String())
		}
	}
}

func TestWrongCommandLineNamesItsHelpAndNoPassword(t *testing.T) {
	var out strings.Builder
	status := run(t.Context(), []string{"import", "redis://:s3cret@127.0.0.1:1"}, &out, &out)
	if text := out.String(); status != 2 || strings.Contains(text, "s3cret") || !strings.Contains(text, "import --help") {
		t.Errorf("status %d, printed %q", status, text)
	}
}
