package sdk_test

import (
	"bytes"
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
	"github.com/bitfield/bitfield/test/internal/repo"
)

// writeSnippets joins the code blocks of docs/sdks.md in one language into a file. It
// starts a server, and puts that server's URL in the code.
func writeSnippets(t *testing.T, language, file string) {
	t.Helper()
	manual := []byte(repo.Doc(t, "sdks.md"))
	var code []byte
	for _, block := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllSubmatch(manual, -1) {
		code = append(code, block[1]...)
	}
	code = bytes.ReplaceAll(code, []byte("http://localhost:8080"), []byte(testkit.Start(t).URL))
	testkit.Must(t, os.MkdirAll(filepath.Dir(file), 0o755))
	testkit.Must(t, os.WriteFile(file, code, 0o644))
}

func TestGoSnippetOfTheManualRuns(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "main.go")
	writeSnippets(t, "go", file)
	check.Contains(t, testkit.RunProgram(t, "", testkit.Need(t, "go"), "run", file), "visits: 1\n")
}
