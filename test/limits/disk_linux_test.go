package limits_test

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/rest"
)

func TestDeletedAndExpiredKeysGiveTheirSpaceBack(t *testing.T) {
	const rounds, size = 6, 12 << 20
	value := string(testkit.Noise(0, size))
	for name, command := range map[string]string{"deleted": "DEL %d", "expired": "PEXPIRE %d 1"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := testkit.StartPlain(t, "--cache-size", "8MiB")
			used := func() float64 { return rest.Metrics(t, s.Client)["bitfield_disk_used_bytes"] }
			for round := range rounds {
				s.OK("PUT", fmt.Sprint("/v1/keys/", round), value)
				eventually(t, "the value to reach the file", func() bool { return used() > size/2 })
				s.OK("POST", "/v1/command", fmt.Sprintf(command, round))
				eventually(t, "the space to be free", func() bool { return used() < size/2 })
			}
			files, err := filepath.Glob(filepath.Join(s.Dir, "*.db"))
			if err != nil || len(files) != 1 {
				t.Fatalf("database files: %v (%v)", files, err)
			}
			info, err := os.Stat(files[0])
			testkit.Must(t, err)
			t.Logf("the file has %d MiB", info.Size()>>20)
			if info.Size() > rounds*size/2 {
				t.Errorf("want at most half of the %d MiB that passed through it", rounds*size>>20)
			}
		})
	}
}
