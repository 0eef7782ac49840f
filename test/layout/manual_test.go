package layout

import (
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/repo"
)

func TestEveryFileThatTheArchitecturePageNamesExists(t *testing.T) {
	root, err := testkit.Root()
	testkit.Must(t, err)
	named := regexp.MustCompile("`([\\w/]+\\.(?:go|js))`").FindAllStringSubmatch(repo.Doc(t, "architecture.md"), -1)
	if len(named) == 0 {
		t.Fatal("docs/architecture.md names no file")
	}
	for _, match := range named {
		if _, err := os.Stat(filepath.Join(root, match[1])); err != nil {
			t.Errorf("docs/architecture.md names %s: %v", match[1], err)
		}
	}
}
