package layout

import (
	"os"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
)

func TestMainIsTheOnlyGoFileAtTheRoot(t *testing.T) {
	root, err := testkit.Root()
	if err != nil {
		t.Fatal(err)
	}
	entries, err := os.ReadDir(root)
	if err != nil {
		t.Fatal(err)
	}
	for _, entry := range entries {
		if name := entry.Name(); strings.HasSuffix(name, ".go") && name != "main.go" {
			t.Errorf("%s is at the root, where main.go must be the only Go file: move it into a package", name)
		}
	}
}
