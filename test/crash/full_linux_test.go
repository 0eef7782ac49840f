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
	disk := testkit.SmallDisk(t, 8<<20)
	padding := filepath.Join(disk, "padding")
	testkit.Must(t, os.WriteFile(padding, make([]byte, 5<<20), 0o600))
	s := testkit.StartIn(t, filepath.Join(disk, "data"))
	f := newFiller(t, s)
	f.fill()
	// The server gives back the room that it does not need, so fill that too.
	check.Eventually(t, "the last room to go", func() bool {
		occupy(t, padding)
		return !f.add(4<<10) && strings.HasPrefix(wire.Reply(t, s, "SETBIT", "probe", "0", "1"), "-")
	})
	f.wantFull()

	s.Kill()
	occupy(t, padding)
	s.Restart()
	f.wantFull()

	s.Stop() // The reserve has the room for a last checkpoint.
	occupy(t, padding)
	s.Restart()
	f.wantFull()

	testkit.Must(t, os.Remove(padding))
	f.wantRoom()
}

func TestFirstStartOnAFullDiskSaysSoAndLeavesNoObstacle(t *testing.T) {
	t.Parallel()
	disk := testkit.SmallDisk(t, 8<<20)
	padding, dir := filepath.Join(disk, "padding"), filepath.Join(disk, "data")
	occupy(t, padding)
	proc.WantNoStart(t, dir, nil, dir, "free some space")
	testkit.Must(t, os.Remove(padding))
	newFiller(t, testkit.StartIn(t, dir)).wantRoom()
}
