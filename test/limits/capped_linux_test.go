package limits_test

import (
	"strings"
	"testing"
	"time"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
)

const (
	// dataCap bounds a capped server's writable address space. The Go runtime and the
	// threads' stacks reserve some of that space without using it.
	dataCap = 1 << 30
	// overloadPeak is the 256 MiB that requests may hold, plus headroom for the garbage
	// collector.
	overloadPeak = 560 << 20
)

// startCapped runs a server with a small cache, under dataCap. Its private memory may not
// exceed peak. Later flags override the cache's size.
func startCapped(t *testing.T, peak int64, flags ...string) *testkit.Server {
	t.Helper()
	return testkit.StartCapped(t, testkit.DataDir(t), dataCap, peak, append([]string{"--cache-size", "8MiB"}, flags...)...)
}

// eventually waits up to 45 seconds. That is less than the minute after which the
// server drops any stalled client, so a test cannot pass merely by that timeout.
func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	check.Poll(t, 45*time.Second, 50*time.Millisecond, what, done)
}

func smallWrite(s *testkit.Server) {
	s.OK("POST", "/v1/keys/small/bitfield", `{"ops":[{"op":"incrby","type":"u8","offset":0,"value":1}]}`)
}

func repeatJSON(item string, n int) string {
	return "[" + strings.Repeat(item+",", n-1) + item + "]"
}

func padded(body string, size int) string { return body + strings.Repeat(" ", size-len(body)) }
