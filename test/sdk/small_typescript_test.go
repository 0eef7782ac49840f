package sdk_test

import (
	"encoding/json"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
	"github.com/bitfield/bitfield/test/internal/repo"
)

// installPackage packs sdk/typescript, and installs the tarball in a project outside the checkout,
// which has the programs of the folder consumer. It fetches nothing.
func installPackage(t *testing.T) (project string) {
	testkit.NeedLibrary(t, "ws", "node", "-e", "require.resolve('ws')")
	npm, root, project := testkit.Need(t, "npm"), must(filepath.Abs(repo.Root)), t.TempDir()
	source := filepath.Join(root, "sdk", "typescript")
	for _, name := range must(filepath.Glob(filepath.Join(source, "src", "*"))) {
		must(os.Stat(name)) // go test repeats a cached pass unless something that the test itself read has changed.
	}
	testkit.RunProgramIn(t, source, "", npm, "pack", "--offline", "--pack-destination", project)
	tarballs := must(filepath.Glob(filepath.Join(project, "*.tgz")))
	check.Equal(t, len(tarballs), 1)

	testkit.Must(t, os.CopyFS(project, os.DirFS("consumer")))
	testkit.Must(t, os.WriteFile(filepath.Join(project, "package.json"), []byte(`{"type":"module"}`), 0o644))
	testkit.RunProgramIn(t, project, "", npm, "install", "--offline", "--no-audit", "--no-fund", tarballs[0])
	for _, name := range []string{"@types", "ws"} {
		testkit.Must(t, os.Symlink(filepath.Join(root, "node_modules", name), filepath.Join(project, "node_modules", name)))
	}
	return project
}

func TestTypeScriptPackageWorksFromItsTarball(t *testing.T) {
	t.Parallel()
	project := installPackage(t)
	writeSnippets(t, "docs/sdks.md", "ts", filepath.Join(project, "manual.ts"))
	writeSnippets(t, "sdk/typescript/README.md", "ts", filepath.Join(project, "readme.ts"))
	testkit.RunProgramIn(t, repo.Root, "", "npm", "exec", "--offline", "--", "tsc", "--project", project)
	node := func(t *testing.T, program string, args ...string) string {
		return testkit.RunProgramIn(t, project, "", "node", append([]string{program}, args...)...)
	}

	t.Run("it has only code, declarations, a README and a licence", func(t *testing.T) {
		var others []string
		code := regexp.MustCompile(`^dist/\w+\.(js|d\.ts)$`)
		installed := os.DirFS(filepath.Join(project, "node_modules", "@bitfield", "bitfield"))
		testkit.Must(t, fs.WalkDir(installed, ".", func(name string, entry fs.DirEntry, err error) error {
			if err == nil && !entry.IsDir() && !code.MatchString(name) {
				others = append(others, name)
			}
			return err
		}))
		check.Equal(t, others, []string{"LICENSE", "README.md", "package.json"})
	})
	t.Run("the manual's examples run", func(t *testing.T) {
		check.Contains(t, node(t, "manual.js"), "visits: 1n\n", "ids: [ 7n, 9223372036854775807n ]\n", "now 2n\n")
		check.Contains(t, node(t, "readme.js"), "9223372036854775807n\n")
	})
	t.Run("it gets every result though replies are lost", func(t *testing.T) {
		check.Contains(t, node(t, "calls.js", startLossyProxy(t), testkit.FullToken, testkit.ReadToken, awkwardKey), "passed\n")
	})
	t.Run("it retries only what is safe", func(t *testing.T) {
		checkRetries(t, func(url string) (outcomes map[string]string) {
			args := []string{url, "http://" + must(testkit.FreeAddr()), fmt.Sprint(retryTimeout.Milliseconds())}
			output := node(t, "retries.js", slices.AppendSeq(args, maps.Keys(retryCases))...)
			testkit.Must(t, json.Unmarshal([]byte(output), &outcomes))
			return outcomes
		})
	})
	t.Run("it follows a key across a restart", func(t *testing.T) {
		s, revoke := startWithTokenFile(t)
		p := testkit.StartProgram(t, "node", filepath.Join(project, "follow.js"), s.URL, testkit.FullToken, awkwardKey)
		whenAsked := func(line string, do func()) {
			_, err := p.Await(regexp.MustCompile(line))
			testkit.Must(t, err)
			do()
		}
		whenAsked("kill the server", s.Kill)
		whenAsked("start the server", s.Restart)
		whenAsked("revoke the token", revoke)
		testkit.Must(t, p.Wait())
		check.Contains(t, p.Output(), "passed\n")
	})
}
