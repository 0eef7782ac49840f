package redis_test

import (
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
	"github.com/bitfield/bitfield/test/internal/wire"
)

var timeAndPort = regexp.MustCompile(`\d+\.\d{6} |:\d+\]`)

// shownThrough returns what a monitor is sent up to a line that has text, without times and ports.
func shownThrough(t *testing.T, monitor *wire.Conn, text string) (lines string) {
	t.Helper()
	for !strings.Contains(lines, text) {
		frames, err := monitor.Exchange("", 1)
		testkit.Must(t, err)
		lines += timeAndPort.ReplaceAllString(frames[0].Head, "")
	}
	return lines
}

func startMonitor(t *testing.T, addr string) *wire.Conn {
	t.Helper()
	monitor := wire.Dial(t, addr)
	_, err := monitor.Exchange("MONITOR\r\n", 1)
	testkit.Must(t, err)
	return monitor
}

func TestMonitorSeesWhatThatOfRedisSees(t *testing.T) {
	t.Parallel()
	observe := func(addr string) string {
		monitor := startMonitor(t, addr)
		dialTracking(t, addr).do(`set "a\x00\"\r\n\xff\a é" 1;GET;NOSUCH x;SET k v w;AUTH x;HELLO 3 AUTH default x;CONFIG GET save;CLIENT LIST;` +
			"SELECT 2;GETBIT k 1;MULTI;GET a;SELECT 3;GET b;MONITOR;EXEC;MULTI;GET c;DISCARD;WATCH k;RESET;ECHO end")
		lines := shownThrough(t, monitor, `"end"`)
		_, err := monitor.Exchange("GET k\r\nMONITOR\r\nPING\r\n", 0)
		testkit.Must(t, err)
		return lines + shownThrough(t, monitor, `"PING"`)
	}
	check.Equal(t, observe(testkit.StartRESP(t).RESPAddr), observe(testkit.Redis(t)))
}

func TestCommandsOverHTTPAreShownAndCounted(t *testing.T) {
	t.Parallel()
	s := testkit.StartRESP(t)
	monitor := startMonitor(t, s.RESPAddr)
	for _, command := range []string{"AUTH secret", "SETBIT k 7 1", "MGET k missing"} {
		s.Do(http.MethodPost, "/v1/command", command)
	}
	check.Equal(t, shownThrough(t, monitor, "MGET"), "+[0 http:127.0.0.1 \"SETBIT\" \"k\" \"7\" \"1\"\r\n+[0 http:127.0.0.1 \"MGET\" \"k\" \"missing\"\r\n")
	check.Contains(t, wire.Reply(t, s, "INFO", "stats", "commandstats"), "keyspace_hits:1\r\nkeyspace_misses:1\r\n", "cmdstat_setbit:calls=1,")
	if usual := wire.Reply(t, s, "INFO"); strings.Contains(usual, "cmdstat_") {
		t.Errorf("INFO alone gave %s", usual)
	}
}

func TestATransactionOverHTTPIsShownAndCountedOnlyIfItRuns(t *testing.T) {
	t.Parallel()
	s := testkit.StartRESP(t)
	monitor := startMonitor(t, s.RESPAddr)
	s.Do(http.MethodPost, "/v1/command", "INCR n\nAUTH secret")
	s.OK(http.MethodPost, "/v1/command", "INCR n\nRENAME missing x\nMGET n missing")
	const from = "+[0 http:127.0.0.1 "
	check.Equal(t, shownThrough(t, monitor, "MGET"), from+`"INCR" "n"`+"\r\n"+from+`"RENAME" "missing" "x"`+"\r\n"+from+`"MGET" "n" "missing"`+"\r\n")
	check.Contains(t, wire.Reply(t, s, "INFO", "stats", "commandstats"), "keyspace_hits:1\r\nkeyspace_misses:1\r\n", "cmdstat_incr:calls=1,", "failed_calls=1")
}
