package compat

import (
	"flag"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

var renew = flag.Bool("renew", false, "rewrite the baselines in testdata from this checkout")

// These marks end a fact. Each adds a promise, so a fact may gain one but not lose it.
const (
	optional = ", optional"       // a client may leave it out
	always   = ", always present" // the server never leaves it out
)

// checkBaseline fails the test for each line of a file in testdata that is not
// among the present facts. With -renew it writes the file instead.
func checkBaseline(t *testing.T, name string, facts []string) {
	t.Helper()
	path := filepath.Join("testdata", name)
	if *renew {
		lines := slices.Compact(slices.Sorted(slices.Values(facts)))
		writeFile(t, path, strings.Join(lines, "\n")+"\n")
		return
	}
	released := readLines(t, path)
	if len(released) == 0 {
		t.Fatalf("%s is empty", path)
	}
	for _, line := range released {
		matches := func(fact string) bool {
			return fact == line || fact == line+optional || fact == line+always
		}
		if !slices.ContainsFunc(facts, matches) {
			t.Errorf("released, but now missing or changed (%s): %s", path, line)
		}
	}
}

// readLines returns the lines of a file, without blank lines and # comments.
func readLines(t *testing.T, path string) []string {
	t.Helper()
	text, err := os.ReadFile(path)
	must(t, err)
	var lines []string
	for line := range strings.Lines(string(text)) {
		line = strings.TrimSpace(line)
		if line != "" && !strings.HasPrefix(line, "#") {
			lines = append(lines, line)
		}
	}
	return lines
}

func writeFile(t *testing.T, path, text string) {
	t.Helper()
	must(t, os.MkdirAll(filepath.Dir(path), 0o755))
	must(t, os.WriteFile(path, []byte(text), 0o644))
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
