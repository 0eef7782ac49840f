package crash_test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
	"github.com/bitfield/bitfield/test/internal/proc"
	"github.com/bitfield/bitfield/test/internal/wire"
)

// smallDisk mounts a filesystem of 8 MiB for the test.
func smallDisk(t *testing.T) string {
	dir := t.TempDir()
	if err := syscall.Mount("tmpfs", dir, "tmpfs", 0, "size=8m"); err != nil {
		t.Skipf("this user may not mount a tmpfs: %v", err)
	}
	t.Cleanup(func() { testkit.Must(t, syscall.Unmount(dir, syscall.MNT_DETACH)) })
	return dir
}

// occupy grows a file until its filesystem has no room.
func occupy(t *testing.T, path string) {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	testkit.Must(t, err)
	defer f.Close()
	if _, err := f.Write(make([]byte, 9<<20)); !errors.Is(err, syscall.ENOSPC) {
		t.Fatalf("filling the disk gave %v", err)
	}
}

func TestFullDiskRefusesWritesServesReadsAndRecovers(t *testing.T) {
	t.Parallel()
	disk := smallDisk(t)
	ballast := filepath.Join(disk, "ballast")
	testkit.Must(t, os.WriteFile(ballast, make([]byte, 5<<20), 0o600))
	s := testkit.StartIn(t, filepath.Join(disk, "data"))
	h := newHoard(t, s)
	h.fill()
	// The server gives back the log segments that it is done with, so take those too.
	check.Eventually(t, "the last room to go", func() bool {
		occupy(t, ballast)
		return strings.HasPrefix(wire.Reply(t, s, "SAVE"), "-") && !h.add() &&
			strings.HasPrefix(wire.Reply(t, s, "SETBIT", "probe", "0", "1"), "-")
	})
	h.wantFull()

	s.Kill()
	occupy(t, ballast)
	s.Restart()
	h.wantFull()

	if err := s.Process.Stop(); err == nil || !strings.Contains(err.Error(), "no space left") {
		t.Errorf("a stop with no room for its checkpoint gave: %v", err)
	}
	occupy(t, ballast)
	s.Restart()
	h.wantFull()

	testkit.Must(t, os.Remove(ballast))
	h.wantRoom()
}

func TestFirstStartOnAFullDiskSaysSoAndLeavesNoObstacle(t *testing.T) {
	t.Parallel()
	disk := smallDisk(t)
	ballast, dir := filepath.Join(disk, "ballast"), filepath.Join(disk, "data")
	occupy(t, ballast)
	proc.WantNoStart(t, dir, nil, dir, "free some space")
	testkit.Must(t, os.Remove(ballast))
	newHoard(t, testkit.StartIn(t, dir)).wantRoom()
}
