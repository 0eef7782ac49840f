package limits_test

import (
	"io/fs"
	"net/http"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
)

// allocated returns the bytes of disk that dir takes, as du counts them.
func allocated(t *testing.T, dir string) (total int64) {
	testkit.Must(t, filepath.Walk(dir, func(_ string, info fs.FileInfo, err error) error {
		if err == nil {
			total += info.Sys().(*syscall.Stat_t).Blocks * 512
		}
		return err
	}))
	return total
}

func TestLastBitOfANewKeyCostsUnderTwoMiB(t *testing.T) {
	const limit = 2 << 20
	s := testkit.StartPlain(t)
	s.Stop()
	diskBefore := allocated(t, s.Dir)
	s.Restart()

	// The first request pays for what the server sets up lazily.
	s.OK(http.MethodPut, "/v1/keys/near/bits/0", `{"bit":1}`)
	before, err := s.PrivateMemory()
	testkit.Must(t, err)
	s.OK(http.MethodPut, "/v1/keys/far/bits/4294967295", `{"bit":1}`)
	after, err := s.PrivateMemory()
	testkit.Must(t, err)
	s.Stop()

	memory, disk := after-before, allocated(t, s.Dir)-diskBefore
	t.Logf("added %d KiB of private memory and %d KiB of disk", memory>>10, disk>>10)
	if memory >= limit || disk >= limit {
		t.Errorf("want each under %d KiB", limit>>10)
	}

	s.Restart()
	var got struct{ Length, Count, Position int64 }
	s.JSON(http.MethodGet, "/v1/keys/far/info", "", &got)
	s.JSON(http.MethodGet, "/v1/keys/far/bitpos?bit=1", "", &got)
	if got.Length != 512<<20 || got.Count != 1 || got.Position != 1<<32-1 {
		t.Errorf("after a restart the key is %+v", got)
	}
}
