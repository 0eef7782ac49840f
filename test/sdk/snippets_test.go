package sdk_test

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
	"github.com/bitfield/bitfield/test/internal/repo"
)

// codeBlocks returns the code blocks in one language from a page of the manual.
func codeBlocks(t *testing.T, page, language string) (blocks []string) {
	t.Helper()
	for _, match := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllStringSubmatch(repo.Doc(t, page), -1) {
		blocks = append(blocks, match[1])
	}
	return blocks
}

// writeSnippets joins the code blocks of docs/sdks.md in one language into a file. It
// starts a server, and puts that server's URL in the code.
func writeSnippets(t *testing.T, language, file string) {
	t.Helper()
	code := strings.Join(codeBlocks(t, "sdks.md", language), "")
	code = strings.ReplaceAll(code, "http://localhost:8080", testkit.Start(t).URL)
	testkit.Must(t, os.MkdirAll(filepath.Dir(file), 0o755))
	testkit.Must(t, os.WriteFile(file, []byte(code), 0o644))
}

func TestGoSnippetOfTheManualRuns(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "main.go")
	writeSnippets(t, "go", file)
	check.Contains(t, testkit.RunProgram(t, "", testkit.Need(t, "go"), "run", file), "visits: 1\n")
}
