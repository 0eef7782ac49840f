// Package repo reads the checkout's files. Tests take their commands from the
// manual, so that the manual cannot drift from the product.
package repo

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
)

// Root is the path of the checkout from a suite's folder, where go test runs it.
const Root = "../.."

// Read returns a file of the checkout, with Unix line endings.
func Read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(Root, path))
	testkit.Must(t, err)
	return strings.ReplaceAll(string(text), "\r\n", "\n")
}

// Doc returns a page of the manual, by its path below docs.
func Doc(t *testing.T, name string) string {
	t.Helper()
	return Read(t, filepath.Join("docs", name))
}

// MainCall returns the path and the body of the README's first call to a bitfield route.
func MainCall(t *testing.T) (path, body string) {
	t.Helper()
	call := regexp.MustCompile(`curl (?:http://)?localhost:8080(/v1/keys/\S+/bitfield)[\s\\]+-d '([^']+)'`).FindStringSubmatch(Read(t, "README.md"))
	if call == nil {
		t.Fatal("the README has no curl call to a bitfield route")
	}
	return call[1], call[2]
}
