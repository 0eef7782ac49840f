package testkit

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/gofrs/flock"
)

var builds = map[bool]func() (string, error){
	false: sync.OnceValues(func() (string, error) { return build(false) }),
	true:  sync.OnceValues(func() (string, error) { return build(true) }),
}

// Build compiles the bitfield binary, once per process, and returns its path.
func Build(race bool) (string, error) { return builds[race]() }

// Binary returns the path of the bitfield binary, which has the race detector
// if the test does.
func Binary(t testing.TB) string {
	t.Helper()
	path, err := Build(raceEnabled())
	Must(t, err)
	return path
}

// Root returns the directory of the product's module, also from within a module that replaces it.
func Root() (string, error) {
	out, err := exec.Command("go", "list", "-m", "-f", "{{.Dir}}", "github.com/bitfield/bitfield").Output()
	if err != nil {
		return "", fmt.Errorf("find the module: %w", err)
	}
	return strings.TrimSpace(string(out)), nil
}

// build keeps one binary per checkout and mode in the user's cache, so that
// test processes share the cost of linking and leave no copies behind.
func build(race bool) (string, error) {
	root, err := Root()
	if err != nil {
		return "", err
	}
	dependOn(root)
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	id := sha256.Sum256(fmt.Append(nil, root, race))
	dir := filepath.Join(cache, "bitfield-testkit", fmt.Sprintf("%x", id[:8]))
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return "", err
	}

	// go test runs packages in parallel processes. With the lock, the first one
	// links the binary and the others find it up to date.
	lock := flock.New(filepath.Join(dir, "lock"))
	if err := lock.Lock(); err != nil {
		return "", fmt.Errorf("lock the build directory: %w", err)
	}
	defer func() { _ = lock.Unlock() }()

	// Another process may be running the binary, so it is only ever replaced by a
	// rename. The hard link lets go build see whether the binary is up to date.
	path := filepath.Join(dir, "bitfield"+exeSuffix())
	next := fmt.Sprintf("%s.%d", path, os.Getpid())
	_ = os.Link(path, next)
	defer func() { _ = os.Remove(next) }()
	// These settings reuse compiled packages: the race build shares them with
	// go test -race, and the plain build with the release archives and the image.
	mode, pgo, cgo := "-trimpath", "-pgo=auto", "CGO_ENABLED=0"
	if race {
		mode, pgo, cgo = "-race", "-pgo=off", "CGO_ENABLED=1"
	}
	cmd := exec.Command("go", "build", "-buildvcs=false", mode, pgo, "-o", next, ".")
	cmd.Env = append(os.Environ(), cgo)
	cmd.Dir = root
	if out, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("go build: %w\n%s", err, out)
	}
	return path, os.Rename(next, path)
}

// dependOn reads every source directory, so that go test counts them as inputs of
// the test. Otherwise it would reuse a cached pass after the binary's source changed.
func dependOn(root string) {
	_ = filepath.WalkDir(root, func(path string, d fs.DirEntry, err error) error {
		if err == nil && d.IsDir() && path != root && (d.Name()[0] == '.' || d.Name() == "node_modules") {
			return fs.SkipDir
		}
		return nil
	})
}

func exeSuffix() string {
	if runtime.GOOS == "windows" {
		return ".exe"
	}
	return ""
}

func raceEnabled() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}
