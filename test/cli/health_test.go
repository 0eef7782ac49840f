package cli_test

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
	"github.com/bitfield/bitfield/test/internal/proc"
	"github.com/bitfield/bitfield/test/internal/rest"
)

func TestHealthAndMetricsFollowReadiness(t *testing.T) {
	t.Parallel()
	s := testkit.Start(t, "--max-disk", "1MiB")
	health := []string{"health", "--url", s.URL}
	proc.Run(t, 0, health, "ready")
	value, n := string(testkit.Noise(0, 8<<10)), 0
	check.Eventually(t, "the quota", func() bool {
		n++
		s.Do(http.MethodPut, fmt.Sprint("/v1/keys/", n), value)
		series := rest.Metrics(t, s.Client)
		return series["bitfield_ready"] == 0 && series["bitfield_disk_used_bytes"] > 0.9*series["bitfield_disk_quota_bytes"]
	})
	proc.Run(t, 1, health, "503", "not ready")
}
