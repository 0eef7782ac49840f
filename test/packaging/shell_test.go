package packaging_test

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
)

// runIn runs a command in dir and returns its standard output. It adds env to the
// environment, and removes the developer's own BITFIELD_ variables.
func runIn(t *testing.T, dir string, env []string, program string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), testkit.Need(t, program), args...)
	cmd.Dir = dir
	cmd.Env = append(slices.DeleteFunc(cmd.Environ(), func(v string) bool { return strings.HasPrefix(v, "BITFIELD_") }), env...)
	var stderr strings.Builder
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s%s", cmd, err, out, &stderr)
	}
	return strings.TrimSpace(string(out))
}

// copyTree copies a file or a directory. It leaves out the paths that match a pattern in
// without.
func copyTree(t *testing.T, from, to string, without ...string) {
	t.Helper()
	testkit.Must(t, filepath.WalkDir(from, func(path string, d fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		below, _ := filepath.Rel(from, path)
		skip := slices.ContainsFunc(without, func(pattern string) bool { ok, _ := filepath.Match(pattern, below); return ok })
		switch {
		case skip && d.IsDir():
			return fs.SkipDir
		case skip:
			return nil
		case d.IsDir():
			return os.MkdirAll(filepath.Join(to, below), 0o755)
		}
		info, err := d.Info()
		testkit.Must(t, err)
		data, err := os.ReadFile(path)
		testkit.Must(t, err)
		return os.WriteFile(filepath.Join(to, below), data, info.Mode()|0o200)
	}))
}
