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

// codeBlocks returns the code blocks in one language from a Markdown file of the checkout.
func codeBlocks(t *testing.T, page, language string) (blocks []string) {
	t.Helper()
	for _, match := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllStringSubmatch(repo.Read(t, page), -1) {
		blocks = append(blocks, match[1])
	}
	return blocks
}

// writeSnippets joins the code blocks of a page in one language into a file. It
// starts a server, and puts that server's URL in the code.
func writeSnippets(t *testing.T, page, language, file string) {
	t.Helper()
	code := strings.Join(codeBlocks(t, page, language), "")
	code = strings.ReplaceAll(code, "http://localhost:8080", testkit.Start(t).URL)
	testkit.Must(t, os.MkdirAll(filepath.Dir(file), 0o755))
	testkit.Must(t, os.WriteFile(file, []byte(code), 0o644))
}

func TestGoSnippetsOfTheManualRun(t *testing.T) {
	t.Parallel()
	for page, want := range map[string]string{
		"docs/sdks.md":              "visits: 1\nid: 7\nid: 1234567890123456789\nactive: 2\nnow 1\nnow 2\n",
		"docs/generated-clients.md": "visits: 1\n",
	} {
		file := filepath.Join(t.TempDir(), "main.go")
		writeSnippets(t, page, "go", file)
		check.Contains(t, testkit.RunProgram(t, "", testkit.Need(t, "go"), "run", file), want)
	}
}

func TestPythonSnippetsOfTheManualRun(t *testing.T) {
	t.Parallel()
	python, file := testkit.Need(t, "python3"), filepath.Join(t.TempDir(), "manual.py")
	writeSnippets(t, "docs/other-languages.md", "python", file)
	// The flags leave only the standard library.
	check.Contains(t, testkit.RunProgram(t, "", python, "-I", "-S", file),
		"visits: 1\n", "ids: [7, 9223372036854775807]\n", "409 check_failed")
}
