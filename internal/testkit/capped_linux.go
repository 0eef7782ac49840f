package testkit

import (
	"fmt"
	"sync"
	"syscall"
	"testing"
	"time"
)

// StartCapped is StartIn for a server that dies if its writable address space exceeds limit
// bytes. The test also fails if a sample of its private memory exceeds peak. Both hold from the
// first instruction of each start, and so for a replay too. There is no race detector.
func StartCapped(t testing.TB, dir string, limit, peak int64, args ...string) *Server {
	t.Helper()
	binary, err := Build(false)
	Must(t, err)
	var samplers sync.WaitGroup
	var mu sync.Mutex
	var highest int64
	t.Cleanup(func() { // This runs after the server has been killed.
		samplers.Wait()
		t.Logf("peak private memory: %d MiB", highest>>20)
		if highest == 0 || highest > peak {
			t.Errorf("want at most %d MiB", peak>>20)
		}
	})
	spawn := func(program string, args ...string) (*Process, error) {
		p, err := Spawn("sh", append([]string{"-c", fmt.Sprintf(`ulimit -d %d && exec "$@"`, limit>>10), "sh", program}, args...)...)
		if err != nil {
			return nil, err
		}
		samplers.Go(func() {
			for tick := time.Tick(10 * time.Millisecond); p.Running(); <-tick {
				now, _ := p.PrivateMemory()
				mu.Lock()
				highest = max(highest, now)
				mu.Unlock()
			}
		})
		return p, nil
	}
	return startWithRESP(t, spawn, binary, dir, args)
}

// SmallDisk mounts a filesystem of so many bytes for the test, and returns its directory. It
// skips the test if this user may not.
func SmallDisk(t testing.TB, size int64) string {
	dir := t.TempDir()
	if err := syscall.Mount("tmpfs", dir, "tmpfs", 0, fmt.Sprint("size=", size)); err != nil {
		t.Skipf("this user may not mount a tmpfs: %v", err)
	}
	t.Cleanup(func() { Must(t, syscall.Unmount(dir, syscall.MNT_DETACH)) })
	return dir
}
