package limits_test

import (
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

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

// startCapped runs a server that dies if it exceeds dataCap. It samples the server's
// private memory, and fails the test if a sample exceeds peak.
func startCapped(t *testing.T, peak int64) *testkit.Server {
	t.Helper()
	s := testkit.StartPlain(t, "--cache-size", "8MiB", "--resp-addr", "127.0.0.1:0")
	s.RESPAddr = testkit.RESPAddr(s.Process)
	testkit.Must(t, unix.Prlimit(s.PID, unix.RLIMIT_DATA, &unix.Rlimit{Cur: dataCap, Max: dataCap}, nil))
	process, highest := s.Process, make(chan int64)
	go func() {
		var most int64
		for tick := time.Tick(10 * time.Millisecond); t.Context().Err() == nil; <-tick {
			now, _ := process.PrivateMemory()
			most = max(most, now)
		}
		highest <- most
	}()
	t.Cleanup(func() {
		most := <-highest
		t.Logf("peak private memory: %d MiB", most>>20)
		if most == 0 || most > peak {
			t.Errorf("want at most %d MiB", peak>>20)
		}
	})
	return s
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
