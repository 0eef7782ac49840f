package compat

import (
	"bytes"
	"encoding/json"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
)

const (
	goBaseline   = "testdata/go" // holds the outline of api/resp as api/resp.txt, and so on
	goExceptions = "testdata/go-exceptions.txt"

	exceptionsHeader = "# Lines of apidiff's report that break no outside program. Give each its reason.\n"
)

func TestGoAPIIsCompatibleWithTheRelease(t *testing.T) {
	root, err := testkit.Root()
	must(t, err)
	if *renew {
		present := publicAPI(t, root)
		must(t, os.RemoveAll(goBaseline))
		for dir, source := range present {
			writeFile(t, filepath.Join(goBaseline, dir+".txt"), source)
		}
		writeFile(t, goExceptions, exceptionsHeader)
		return
	}
	testkit.Need(t, "apidiff")
	exceptions := readLines(t, goExceptions)
	for _, change := range incompatibleChanges(t, root, releasedAPI(t), publicAPI(t, root)) {
		if !slices.Contains(exceptions, change) {
			t.Errorf("incompatible with the released Go API: %s", change)
		}
	}
}

// An api holds the outline of each public package of a module, by the package's directory.
type api map[string]string

func releasedAPI(t *testing.T) api {
	released, files := api{}, os.DirFS(goBaseline)
	must(t, fs.WalkDir(files, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		source, err := fs.ReadFile(files, name)
		released[strings.TrimSuffix(name, ".txt")] = string(source)
		return err
	}))
	return released
}

// publicAPI compiles the module in root, and outlines the packages that an outside
// program can import, apart from the test suites.
func publicAPI(t *testing.T, root string) api {
	module := strings.TrimSpace(run(t, root, "go", "list", "-m"))
	listing := run(t, root, "go", "list", "-export", "-deps", "-json=ImportPath,Name,Dir,Export,DepOnly", "./...")
	exportFiles := map[string]string{}
	compiled := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) {
		return os.Open(exportFiles[path])
	})
	var public []*types.Package
	for decoder := json.NewDecoder(strings.NewReader(listing)); decoder.More(); {
		var p struct {
			ImportPath, Name, Dir, Export string
			DepOnly                       bool
		}
		must(t, decoder.Decode(&p))
		exportFiles[p.ImportPath] = p.Export
		if p.DepOnly {
			continue
		}
		// go test repeats a cached pass unless something that the test itself read has changed.
		_, err := os.ReadDir(p.Dir)
		must(t, err)
		if p.Name == "main" || isInternal(p.ImportPath) || strings.HasPrefix(p.ImportPath+"/", module+"/test/") {
			continue
		}
		pkg, err := compiled.Import(p.ImportPath)
		must(t, err)
		public = append(public, pkg)
	}
	present := api{}
	for path, source := range outlines(t, public) {
		present[strings.TrimPrefix(path, module+"/")] = source
	}
	return present
}

// incompatibleChanges returns apidiff's report, one change to a line. Its exit status
// says nothing, since it is 0 whatever apidiff finds.
func incompatibleChanges(t *testing.T, root string, before, after api) []string {
	report := run(t, root, "apidiff", "-m", "-incompatible", exportData(t, root, before), exportData(t, root, after))
	var changes []string
	for line := range strings.Lines(report) {
		changes = append(changes, strings.TrimSpace(strings.TrimPrefix(line, "- ")))
	}
	return changes
}

// exportData compiles outlines as a module with the same dependencies as the one in
// root, and returns the file in which apidiff has recorded them.
func exportData(t *testing.T, root string, packages api) string {
	dir := t.TempDir()
	for _, name := range []string{"go.mod", "go.sum"} {
		text, err := os.ReadFile(filepath.Join(root, name))
		must(t, err)
		writeFile(t, filepath.Join(dir, name), string(text))
	}
	for name, source := range packages {
		writeFile(t, filepath.Join(dir, name, "outline.go"), source)
		writeFile(t, filepath.Join(dir, name, "outline.s"), "") // allows functions without bodies
	}
	file := filepath.Join(dir, "export")
	run(t, dir, "apidiff", "-m", "-w", file, strings.TrimSpace(run(t, dir, "go", "list", "-m")))
	return file
}

// run returns a program's standard output, and fails the test if the program fails.
func run(t *testing.T, dir, program string, args ...string) string {
	t.Helper()
	var stderr bytes.Buffer
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Dir, cmd.Stderr = dir, &stderr
	// These are the settings of a release, whose compiled packages are likely to be cached.
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0", "GOFLAGS="+os.Getenv("GOFLAGS")+" -trimpath", "GOWORK=off")
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s", cmd, err, &stderr)
	}
	return string(out)
}
