package compat

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
)

const (
	cursorSource = `
type Cursor struct { Seq int; Next *Cursor; id int }
func (Cursor) Before(Cursor) bool { return false }
`
	commandSource = `
const Limit = 8
type Command interface { run() }
type Get struct { At Cursor }
func (*Get) run() {}
func Do(...Command) (c Cursor) { return }
`
)

// Each case moves a type behind an alias of an internal one, and makes one more edit.
func TestComparisonSeesThroughAnAliasOfAnInternalType(t *testing.T) {
	testkit.Need(t, "apidiff")
	cases := map[string]struct{ old, new, want string }{
		"moved":         {},
		"added":         {"Seq int;", "Seq, More int;", ""},
		"unexported":    {"run()", "apply(int)", ""},
		"field":         {"Seq int;", "", "Cursor.Seq: removed"},
		"method":        {"Before(", "After(", "Cursor.Before: removed"},
		"signature":     {"Before(Position)", "Before(*Position)", "Cursor.Before: changed"},
		"comparability": {"id int", "id []int", "Cursor: old is comparable, new is not"},
		"constant":      {"Limit = 8", "Limit = 9", "Limit: value changed"},
		"implementer":   {"func (*Get) run() {}", "", "(*Get).Implements_Command: removed"},
	}
	before, after := t.TempDir(), t.TempDir()
	for _, root := range []string{before, after} {
		writeFile(t, filepath.Join(root, "go.mod"), "module example\n\ngo 1.26\n")
		writeFile(t, filepath.Join(root, "go.sum"), "")
	}
	for name, c := range cases {
		edit := func(source string) string { return strings.ReplaceAll(source, c.old, c.new) }
		writeFile(t, filepath.Join(before, name, "p.go"), "package p\n"+cursorSource+commandSource)
		writeFile(t, filepath.Join(after, name, "internal", "q.go"),
			"package q\n"+edit(strings.ReplaceAll(cursorSource, "Cursor", "Position")))
		writeFile(t, filepath.Join(after, name, "p.go"),
			"package p\nimport q \"example/"+name+"/internal\"\ntype Cursor = q.Position\n"+edit(commandSource))
	}

	changes := incompatibleChanges(t, before, publicAPI(t, before), publicAPI(t, after))
	for name, c := range cases {
		got := slices.DeleteFunc(slices.Clone(changes), func(change string) bool { return !strings.HasPrefix(change, "./"+name+".") })
		if (len(got) == 0) != (c.want == "") || !strings.Contains(strings.Join(got, "\n"), c.want) {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}
