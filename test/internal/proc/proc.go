// Package proc runs the bitfield binary and checks how it ends: its exit status
// and what it printed.
package proc

import (
	"errors"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
)

var stackTrace = regexp.MustCompile(`goroutine \d+|fatal error:|panic:`)

// Start runs the binary with args, and does not wait for it.
func Start(t *testing.T, args ...string) *testkit.Process {
	t.Helper()
	return testkit.StartProgram(t, testkit.Binary(t), args...)
}

// Serve starts a server, and does not wait until it listens.
func Serve(t *testing.T, addr, dir string, flags ...string) *testkit.Process {
	t.Helper()
	return Start(t, append([]string{"serve", "--addr", addr, "--data-dir", dir}, flags...)...)
}

// Run runs the binary to its end, and checks its exit status and parts of its output.
func Run(t *testing.T, status int, args []string, parts ...string) {
	t.Helper()
	p := Start(t, args...)
	WantExit(t, p, status, parts...)
	if strings.Contains(p.Output(), "goroutine ") {
		t.Errorf("%v printed a stack:\n%s", args, p.Output())
	}
}

// BackUp runs the backup subcommand against a server, and returns the file.
func BackUp(t *testing.T, s *testkit.Server) (file string) {
	t.Helper()
	file = filepath.Join(t.TempDir(), "bitfield.backup")
	Run(t, 0, []string{"backup", "--url", s.URL, file}, "saved ", file)
	return file
}

// WantExit waits for a process to end, and checks its exit status and parts of
// its output. The tests' passwords start with "hunter", so that word must not appear.
func WantExit(t *testing.T, p *testkit.Process, status int, parts ...string) {
	t.Helper()
	got := 0
	if exit, ok := errors.AsType[*exec.ExitError](p.Wait()); ok {
		got = exit.ExitCode()
	}
	out := p.Output()
	if got != status || strings.Contains(out, "DATA RACE") || strings.Contains(out, "hunter") {
		t.Errorf("want status %d, no race and no password; got %d:\n%s", status, got, out)
	}
	check.Contains(t, out, parts...)
}

// WantNoStart starts a server that must refuse to serve, and returns its output.
func WantNoStart(t *testing.T, dir string, flags []string, parts ...string) string {
	t.Helper()
	p := Serve(t, "127.0.0.1:0", dir, flags...)
	WantFailedStart(t, p, parts...)
	return p.Output()
}

// WantFailedStart checks that a server exits with status 1 before it listens,
// and that it explains why, as WantDiagnosis does.
func WantFailedStart(t *testing.T, p *testkit.Process, parts ...string) {
	t.Helper()
	if _, err := p.AwaitURL(); err == nil || p.Running() {
		t.Fatalf("the server started, or hangs:\n%s", p.Output())
	}
	if err := p.Wait(); err == nil || !strings.Contains(err.Error(), "exit status 1\n") {
		t.Errorf("want exit status 1, got: %.2000v", err)
	}
	WantDiagnosis(t, p.Output(), parts...)
}

// WantDiagnosis checks that output has each of the parts, and no stack trace.
func WantDiagnosis(t *testing.T, output string, parts ...string) {
	t.Helper()
	if stackTrace.MatchString(output) {
		t.Fatalf("a stack trace:\n%.2000s", output)
	}
	check.Contains(t, output, parts...)
}
