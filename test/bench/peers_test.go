package main

import (
	"strings"
	"testing"
	"time"

	"github.com/bitfield/bitfield/internal/testkit"
)

// wrk runs for whole seconds, so only one of the benchmarks that use it is run.
func TestPeersGiveTheRightAnswers(t *testing.T) {
	for _, program := range []string{"redis-server", "redis-benchmark", "webdis", "wrk"} {
		testkit.Need(t, program)
	}
	c := peersCmd{
		Rounds: 1, Duration: 20 * time.Millisecond, Shrink: 200, Burst: 2000, WebdisThreads: 1, WebdisPool: 1,
		Only: []string{"http100", "pipelined", "unpipelined", "bitcount", "bitpos", "and", "viewers", "sync", "stalls", "bitop"},
	}
	var out strings.Builder
	if err := c.Run(t.Context(), &out); err != nil {
		t.Fatal(err)
	}
	if rows := strings.Count(out.String(), "×** ("); rows != 24 {
		t.Errorf("%d rows, want 24:\n%s", rows, &out)
	}
}

func TestOnlyUnansweredIncrementsMayBeMissing(t *testing.T) {
	for _, c := range []struct {
		last     string
		answered int
		ok       bool
	}{{"\x01\x11", 2, true}, {"\x01\x00", 1, true}, {"\x01\x00", 2, false}, {"\x01\x10", 1, false}, {"\x01\x12", 1, false}} {
		err := checkIncrements([]byte{0xf0, 0}, []byte(c.last), [][]int{{0, 1}, {2, 3}}, 2, c.answered)
		if (err == nil) != c.ok {
			t.Errorf("%x after %d answers: %v", c.last, c.answered, err)
		}
	}
}
