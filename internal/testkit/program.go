package testkit

import (
	"context"
	"os/exec"
	"strings"
	"testing"
	"time"
)

// StartProgram is Spawn for a test. The program is killed when the test ends.
func StartProgram(t testing.TB, program string, args ...string) *Process {
	t.Helper()
	p, err := Spawn(program, args...)
	Must(t, err)
	t.Cleanup(p.Kill)
	return p
}

// RunProgram runs a program to its end with input on stdin, and returns all
// that it printed. The test fails unless the exit status is zero.
func RunProgram(t testing.TB, input, program string, args ...string) string {
	t.Helper()
	return RunProgramIn(t, "", input, program, args...)
}

// RunProgramIn is RunProgram with dir as the working directory.
func RunProgramIn(t testing.TB, dir, input, program string, args ...string) string {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Dir, cmd.Stdin = dir, strings.NewReader(input)
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s %q: %v\n%s", program, args, err, out)
	}
	return string(out)
}
