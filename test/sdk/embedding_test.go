package sdk_test

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
)

// The files lie outside the module, so they compile only if they need nothing internal.
func TestTheManualsEmbeddingProgramBuildsAndKeepsItsData(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	program := filepath.Join(dir, "embedded.exe")
	args := []string{"build", "-o", program}
	for i, code := range codeBlocks(t, "docs/embedding.md", "go") {
		file := filepath.Join(dir, fmt.Sprintf("block%d.go", i))
		testkit.Must(t, os.WriteFile(file, []byte(code), 0o644))
		args = append(args, file)
	}
	testkit.RunProgram(t, "", testkit.Need(t, "go"), args...)
	for _, want := range []string{"karma: 5\n", "karma: 10\n"} {
		// The program keeps its data below its working directory.
		check.Contains(t, testkit.RunProgramIn(t, dir, "", program), want)
	}
}
