// Package testkit runs real programs for tests and benchmarks: the bitfield
// binary and its peers. Functions that take a [testing.TB] fail the test and
// clean up after it; the others return errors, for use outside tests.
package testkit

import (
	"os"
	"os/exec"
	"testing"
)

// Need returns the path of a program. Without it the test is skipped, or fails
// when CI=true.
func Need(t testing.TB, program string) string {
	t.Helper()
	path, err := exec.LookPath(program)
	if err != nil {
		if os.Getenv("CI") == "true" {
			t.Fatalf("CI must install %s: %v", program, err)
		}
		t.Skipf("%s is not installed", program)
	}
	return path
}

// Redis starts a redis-server for the test and returns its address. It has no
// persistence unless args turn it on.
func Redis(t testing.TB, args ...string) string {
	t.Helper()
	Need(t, "redis-server")
	p, addr, err := LaunchRedis(t.TempDir(), args...)
	must(t, err)
	t.Cleanup(p.Kill)
	return addr
}

// Binary returns the path of the bitfield binary, which has the race detector
// if the test does.
func Binary(t testing.TB) string {
	t.Helper()
	path, err := Build(raceEnabled())
	must(t, err)
	return path
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
