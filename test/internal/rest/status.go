package rest

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
)

// AwaitReadiness waits until /readyz gives a status, and returns the body of that reply.
func AwaitReadiness(t *testing.T, s *testkit.Server, status int) (body string) {
	t.Helper()
	check.Eventually(t, fmt.Sprint("status ", status, " from /readyz"), func() bool {
		// An error is no failure here, because a node drops its connections when it
		// joins again.
		reply, err := s.Try(http.MethodGet, "/readyz", "")
		body = string(reply.Body)
		return err == nil && reply.Status == status
	})
	return body
}

// Metrics returns the value of each series at /metrics.
func Metrics(t *testing.T, c *testkit.Client) map[string]float64 {
	t.Helper()
	series := map[string]float64{}
	for line := range strings.Lines(string(c.OK(http.MethodGet, "/metrics", "").Body)) {
		if strings.HasPrefix(line, "bitfield_") {
			space := strings.LastIndexByte(line, ' ')
			value, err := strconv.ParseFloat(strings.TrimSpace(line[space:]), 64)
			testkit.Must(t, err)
			series[line[:space]] = value
		}
	}
	return series
}
