package layout

import (
	"slices"
	"testing"
)

// layers lists every package of the product, from the top down. A package may import
// only those in the rows below its own.
var layers = [][]string{
	{"."},
	{"internal/cli"},
	{"internal/server", "internal/importer"},
	{"internal/progress", "internal/remote"},

	{"api", "api/resp", "api/client", "sdk/bitfield", "web"},
	{"api/internal/command", "web/internal/canvas", "static"},
	{"api/internal/lua", "api/internal/dump", "api/internal/activity", "api/internal/querytext", "web/internal/hub", "web/internal/imagefile"},
	{"api/internal/lua/compile", "api/internal/lua/pattern"},
	{"api/internal/lua/number"},
	{"api/internal/reply"},

	{"internal/auth", "internal/ids"},
	{"access"},
	{"internal/policystate"},
	{"internal/httpio"},
	{"internal/admission", "internal/idempotency"},
	{"internal/dbprefix", "internal/problem"},

	{"store"},
	{"store/internal/cluster"},
	{"store/internal/archive", "store/internal/commit"},
	{"store/internal/datadir"},
	{"store/internal/keyspace"},
	{"store/internal/scan"},
	{"store/internal/value", "store/internal/column"},
	{"store/internal/jetlog", "store/internal/wal"},
	{"store/internal/disk", "internal/chunk"},
	{"internal/budget", "store/internal/fsutil", "store/internal/job", "store/internal/runsort", "store/internal/wire"},
	{"engine", "internal/attach", "internal/eventloop"},
}

// apart lists the pairs of directories that may not import each other at any depth.
var apart = [][2]string{{"api", "web"}}

// testKits lists the directories that exist only for tests and benchmarks. They may
// import anything, and no product code may import them.
var testKits = []string{"test", "internal/testkit", "internal/apitest"}

func isTestKit(pkg string) bool {
	return slices.ContainsFunc(testKits, func(dir string) bool { return within(pkg, dir) })
}

// layerOf returns the row of layers that holds pkg, or -1.
func layerOf(pkg string) int {
	return slices.IndexFunc(layers, func(row []string) bool { return slices.Contains(row, pkg) })
}

func areApart(a, b string) bool {
	return slices.ContainsFunc(apart, func(pair [2]string) bool {
		return within(a, pair[0]) && within(b, pair[1]) || within(a, pair[1]) && within(b, pair[0])
	})
}

func TestImportsRunOneWay(t *testing.T) {
	for _, f := range sourceFiles(t) {
		from := f.pkg()
		if isTestKit(from) {
			continue
		}
		for to := range f.imports() {
			switch {
			case isTestKit(to):
				t.Errorf("%s imports %s, which is only for tests", f.path, to)
			case areApart(from, to):
				t.Errorf("%s imports %s, but their directories must not know each other", f.path, to)
			case layerOf(to) >= 0 && layerOf(to) <= layerOf(from):
				t.Errorf("%s imports %s, which is not below %s in the table of layers", f.path, to, from)
			}
		}
	}
}

func TestEveryPackageHasALayer(t *testing.T) {
	reported := map[string]bool{}
	for _, f := range sourceFiles(t) {
		pkg := f.pkg()
		if layerOf(pkg) < 0 && !isTestKit(pkg) && !reported[pkg] {
			reported[pkg] = true
			t.Errorf("the package %s has no layer: add it to layers in test/layout/imports_test.go, "+
				"below the packages that import it, or to testKits if only tests use it", pkg)
		}
	}
}
