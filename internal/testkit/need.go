package testkit

import (
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"testing"
)

// Need returns the path of a program. Without it the test is skipped, or fails
// when CI=true.
func Need(t testing.TB, program string) string {
	t.Helper()
	path, err := exec.LookPath(program)
	if err != nil {
		missing(t, program, err)
	}
	return path
}

// NeedLibrary is Need for a library. It runs program with args, which must
// succeed only if the library is installed.
func NeedLibrary(t testing.TB, name, program string, args ...string) {
	t.Helper()
	if out, err := exec.CommandContext(t.Context(), Need(t, program), args...).CombinedOutput(); err != nil {
		missing(t, name, fmt.Errorf("%w\n%s", err, out))
	}
}

func missing(t testing.TB, name string, cause error) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf("CI must install %s: %v", name, cause)
	}
	t.Skipf("%s is not installed", name)
}

// NeedSignals skips the test on a system that cannot send SIGTERM.
func NeedSignals(t testing.TB) {
	t.Helper()
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no SIGTERM")
	}
}
