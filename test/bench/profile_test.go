package main

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/pprof/profile"

	"github.com/bitfield/bitfield/internal/testkit"
)

func TestTheKeptProfileHasTheServersFunctionsAndNoPaths(t *testing.T) {
	root, err := testkit.Root()
	testkit.Must(t, err)
	encoded, err := os.ReadFile(filepath.Join(root, "default.pgo"))
	testkit.Must(t, err)
	p, err := profile.ParseData(encoded)
	testkit.Must(t, err)
	for _, pkg := range []string{"/api/resp.", "/api.", "/store.", "/internal/eventloop."} {
		if !slices.ContainsFunc(p.Function, func(f *profile.Function) bool { return strings.Contains(f.Name, pkg) }) {
			t.Errorf("the profile has no function of %s", pkg)
		}
	}
	for _, f := range p.Function {
		if f.Filename != "" || strings.HasPrefix(f.Name, "main.") {
			t.Fatalf("the profile has %s, in the file %q", f.Name, f.Filename)
		}
	}
	if len(p.Mapping) > 0 {
		t.Errorf("the profile names the binary %s", p.Mapping[0].File)
	}
}
