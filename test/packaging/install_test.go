package packaging_test

import (
	"crypto/sha256"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
	"github.com/bitfield/bitfield/test/internal/repo"
)

// wantWorkingInstall runs a binary from an empty directory, and makes the README's main call.
func wantWorkingInstall(t *testing.T, binary, version string) {
	t.Helper()
	dir := t.TempDir()
	check.Contains(t, runIn(t, dir, nil, binary, "version"), "bitfield "+version+" ")
	p := testkit.StartProgram(t, "sh", "-c", `cd "$1" && exec "$2" --addr 127.0.0.1:0`, "sh", dir, binary)
	url, err := p.AwaitURL()
	testkit.Must(t, err)
	path, body := repo.MainCall(t)
	if got := runIn(t, dir, nil, "curl", "-q", "-sS", "--noproxy", "*", url+path, "-d", body); got != `{"results":[1]}` {
		t.Errorf("the main call gave %s", got)
	}
	check.Contains(t, string(testkit.NewClient(t, url).OK(http.MethodGet, "/", "").Body), "<canvas")
	testkit.Must(t, p.Stop())
}

func TestReleaseArchiveWorksOutsideTheCheckout(t *testing.T) {
	testkit.NeedSignals(t)
	testkit.Need(t, "tar")
	dist := t.TempDir()
	runIn(t, dist, []string{"DIST=."}, "bash", releaseScript(t), "v1.2.3-rc.1", runtime.GOOS+"/"+runtime.GOARCH)

	name := "bitfield_v1.2.3-rc.1_" + runtime.GOOS + "_" + runtime.GOARCH
	archive, err := os.ReadFile(filepath.Join(dist, name+".tar.gz"))
	testkit.Must(t, err)
	sums, err := os.ReadFile(filepath.Join(dist, "bitfield_v1.2.3-rc.1_checksums.txt"))
	testkit.Must(t, err)
	if want := fmt.Sprintf("%x  %s.tar.gz\n", sha256.Sum256(archive), name); string(sums) != want {
		t.Errorf("the checksums are %q, want %q", sums, want)
	}
	check.Contains(t, runIn(t, dist, nil, "tar", "-tzf", name+".tar.gz"),
		name+"/LICENSE", name+"/docs/install.md", name+"/licenses/go.etcd.io/bbolt/LICENSE")
	runIn(t, dist, nil, "tar", "-xzf", name+".tar.gz")
	wantWorkingInstall(t, filepath.Join(dist, name, "bitfield"), "v1.2.3-rc.1")
}

func releaseScript(t *testing.T) string {
	path, err := filepath.Abs(filepath.Join(repo.Root, "scripts", "release"))
	testkit.Must(t, err)
	return path
}

func TestReleaseRefusesBadArgumentsBeforeItBuilds(t *testing.T) {
	testkit.NeedSignals(t)
	for args, want := range map[string]string{
		"":                          "is not a version",
		"linux/amd64":               "is not a version",
		"v1.0.0 linux/amd64 mac/m1": `"mac/m1" is not a target`,
	} {
		dist := t.TempDir()
		cmd := exec.CommandContext(t.Context(), testkit.Need(t, "bash"), append([]string{releaseScript(t)}, strings.Fields(args)...)...)
		cmd.Env = append(cmd.Environ(), "DIST="+dist)
		out, err := cmd.CombinedOutput()
		if left, _ := os.ReadDir(dist); err == nil || len(left) > 0 {
			t.Errorf("%q: ended with %v, and left %v", args, err, left)
		}
		check.Contains(t, string(out), want)
	}
}

// The command comes from the manual. Git may open only file URLs, and the local module
// cache serves the dependencies. The install writes to a new module cache, so the made-up
// version stays out of the real one.
func TestGoInstallFromAGitURLWorks(t *testing.T) {
	testkit.NeedSignals(t)
	testkit.Need(t, "git")
	install := regexp.MustCompile(`(?m)^go install ((\S+)@latest)$`).FindStringSubmatch(repo.Doc(t, "install.md"))
	if install == nil {
		t.Fatal("docs/install.md has no go install command")
	}
	module, origin, home := install[2], t.TempDir(), t.TempDir()
	config := filepath.Join(home, "gitconfig")
	testkit.Must(t, os.WriteFile(config, fmt.Appendf(nil,
		"[user]\nname = test\nemail = test@example.com\n[url %q]\ninsteadOf = https://%s\n", "file://"+origin, module), 0o600))
	env := []string{"GIT_CONFIG_GLOBAL=" + config, "GIT_CONFIG_NOSYSTEM=1", "GIT_ALLOW_PROTOCOL=file"}
	copyTree(t, repo.Root, origin, ".git", ".tools", "bitfield", "data", "dist", "node_modules", "test/sdk")
	for _, args := range []string{"init", "add -A", "commit -m Release", "tag v0.7.0"} {
		runIn(t, origin, env, "git", strings.Fields(args)...)
	}

	runIn(t, origin, nil, "go", "mod", "download")
	runIn(t, home, append(env,
		"GOPRIVATE="+module, "GONOPROXY="+module, "GOSUMDB=off",
		"GOPROXY=file://"+runIn(t, origin, nil, "go", "env", "GOMODCACHE")+"/cache/download",
		"GOMODCACHE="+filepath.Join(home, "modules"), "GOBIN="+home,
		"CGO_ENABLED=0", "GOFLAGS=-trimpath -modcacherw", // shares compiled packages with the other tests
	), "go", "install", install[1])
	wantWorkingInstall(t, filepath.Join(home, "bitfield"), "v0.7.0")
}
