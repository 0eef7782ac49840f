package limits_test

import (
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
	"github.com/bitfield/bitfield/test/internal/wire"
)

func TestRunawayScriptsEndAndHoldNobodyUp(t *testing.T) {
	t.Parallel()
	s := startCapped(t, overloadPeak)
	check.Equal(t, wire.Reply(t, s, "SETRANGE", "long", "400000000", "x"), ":400000001\r\n")
	runaways := []string{
		"while true do end",
		"while true do pcall(function() while true do end end) end",
		"while true do redis.pcall('GET', 'n') end",
		"while true do redis.pcall('INCR', 'n') end",
		"local i = 0 while true do i = i + 1 redis.call('SETBIT', 'k' .. i, i, 1) end",
		"local s = 'x' while true do s = s .. s end",
		"local t = {} while true do t[#t + 1] = {} end",
		"return redis.call('GET', 'long')",
		"return string.rep('a', 100):find(string.rep('a*', 40) .. 'b')",
	}
	var running sync.WaitGroup
	var ended atomic.Int32
	for i := range 3 * len(runaways) {
		w, script := wire.Dial(t, s.RESPAddr), runaways[i%len(runaways)]
		running.Go(func() {
			defer ended.Add(1)
			replies, err := w.Exchange(wire.Multibulk("EVAL", "redis.call('SET', 'touched', 1) "+script, "0"), 1)
			testkit.Must(t, err)
			if got := replies[0].Head; !strings.HasPrefix(got, "-OOM") && !strings.Contains(got, "time limit") {
				t.Errorf("%s: got %.200q", script, got)
			}
		})
	}
	// Each turn reads and writes the runaways' keys. If they held those, there would be one turn for each at most.
	var turns int
	for w := wire.Dial(t, s.RESPAddr); int(ended.Load()) < 3*len(runaways); turns++ {
		replies, err := w.Exchange("EXISTS touched\r\nSET n 0\r\n"+wire.Multibulk("EVAL", "return redis.call('INCR', 'n')", "0"), 3)
		testkit.Must(t, err)
		check.Equal(t, wire.Frame{Items: replies}.String(), ":0\r\n+OK\r\n:1\r\n")
	}
	running.Wait()
	if turns <= 3*len(runaways) {
		t.Errorf("another client had only %d turns", turns)
	}
	check.Equal(t, wire.Reply(t, s, "DBSIZE"), ":2\r\n")
}
