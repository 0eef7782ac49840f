package layout

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"strconv"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
)

const module = "github.com/bitfield/bitfield"

// A file is one Go source file.
type file struct {
	path string // from the root, with slashes
	*ast.File
}

// pkg returns the directory of the file's package, which is "." for the root.
func (f file) pkg() string { return path.Dir(f.path) }

// imports returns the packages of this module that the file imports, each with the
// name by which the file knows it.
func (f file) imports() map[string]string {
	names := map[string]string{}
	for _, spec := range f.Imports {
		imported, _ := strconv.Unquote(spec.Path.Value) // the parser has checked it
		if pkg, ok := strings.CutPrefix(imported, module+"/"); ok {
			names[pkg] = path.Base(pkg)
			if spec.Name != nil {
				names[pkg] = spec.Name.Name
			}
		}
	}
	return names
}

// sourceFiles parses every Go file of the module that is not a test. Unlike go list,
// it includes the files for other operating systems and processors.
func sourceFiles(t *testing.T) []file {
	t.Helper()
	root, err := testkit.Root()
	if err != nil {
		t.Fatal(err)
	}
	var files []file
	tree := os.DirFS(root)
	err = fs.WalkDir(tree, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && name != "." && isIgnoredDir(entry.Name()):
			return fs.SkipDir
		case entry.IsDir() || !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go"):
			return nil
		}
		text, err := fs.ReadFile(tree, name)
		if err != nil {
			return err
		}
		parsed, err := parser.ParseFile(token.NewFileSet(), name, text, parser.SkipObjectResolution)
		files = append(files, file{name, parsed})
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return files
}

func isIgnoredDir(name string) bool {
	return name == "node_modules" || name == "testdata" || name[0] == '.' || name[0] == '_'
}

// within reports whether pkg is dir or lies below it.
func within(pkg, dir string) bool { return strings.HasPrefix(pkg+"/", dir+"/") }
