package crash_test

import (
	"path/filepath"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
)

func databaseFile(_ *testing.T, dir string) string { return filepath.Join(dir, "bitfield.db") }

func newestSegment(t *testing.T, dir string) string {
	segments, err := filepath.Glob(filepath.Join(dir, "log", "*.log"))
	if len(segments) == 0 {
		t.Fatalf("%s has no log: %v", dir, err)
	}
	return segments[len(segments)-1]
}

// spawnServer starts a server on dir through another program. The last word of
// command is the bitfield binary.
func spawnServer(t *testing.T, dir string, command ...string) *testkit.Process {
	return testkit.StartProgram(t, command[0], append(command[1:], "serve", "--addr", "127.0.0.1:0", "--data-dir", dir)...)
}
