package redis_test

import (
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
	"github.com/bitfield/bitfield/test/internal/wire"
)

func eval(script string, rest ...string) string {
	return wire.Multibulk(append([]string{"EVAL", script, "0"}, rest...)...)
}

// exchange sends commands as one pipeline, and returns the bytes of all their replies.
func exchange(t *testing.T, w *wire.Conn, commands ...string) string {
	t.Helper()
	replies, err := w.Exchange(strings.Join(commands, ""), len(commands))
	testkit.Must(t, err)
	return wire.Frame{Items: replies}.String()
}

func TestTheReadTokenRunsOnlyScriptsThatDoNotWrite(t *testing.T) {
	t.Parallel()
	s := testkit.StartRESP(t, "--token", testkit.FullToken, "--read-token", testkit.ReadToken)
	const either = "if ARGV[1] then return redis.call('INCR', 'n') end return redis.call('GET', 'n')"
	const refused = "-ERR The user executing the script can't run this command"
	admin, reader := wire.Dial(t, s.RESPAddr), wire.Dial(t, s.RESPAddr)
	check.Contains(t, exchange(t, reader, eval("return 1")), "-NOAUTH")
	check.Equal(t, exchange(t, admin, "AUTH "+testkit.FullToken+"\r\n", eval(either, "write")), "+OK\r\n:1\r\n")
	check.Equal(t, exchange(t, reader, "AUTH "+testkit.ReadToken+"\r\n", eval(either)), "+OK\r\n$1\r\n1\r\n")
	check.Contains(t, exchange(t, reader, eval(either, "write")), refused)
	check.Contains(t, exchange(t, reader, "WATCH n\r\n", "MULTI\r\n", eval(either, "write"), "EXEC\r\n"), "*1\r\n"+refused)
	check.Contains(t, exchange(t, reader, "SCRIPT FLUSH\r\n"), "-NOPERM")

	overHTTP := func(command string) string {
		return string(s.Do(http.MethodPost, "/v1/command", command, "Authorization", "Bearer "+testkit.ReadToken, "Idempotency-Key", "k").Body)
	}
	check.Contains(t, overHTTP(`EVAL "`+either+`" 0`), `{"result":{"base64":"MQ=="}}`)
	check.Contains(t, overHTTP(`EVAL "`+either+`" 0 write`), "can't run this command")
	check.Contains(t, overHTTP("SCRIPT FLUSH"), "forbidden")
	check.Equal(t, exchange(t, admin, "GET n\r\n"), "$1\r\n1\r\n")
}

func TestBothPortsShareTheScriptsThatWereLoaded(t *testing.T) {
	t.Parallel()
	s := testkit.StartRESP(t)
	w := wire.Dial(t, s.RESPAddr)
	s.OK(http.MethodPost, "/v1/command", `SCRIPT LOAD "return 7"`)
	// These take more than the cache's room.
	for i := range 100 {
		check.Equal(t, exchange(t, w, eval(fmt.Sprintf("return #'%s%03d'", strings.Repeat("x", 200_000), i))), ":200003\r\n")
	}
	first := sha1Hex("return #'" + strings.Repeat("x", 200_000) + "000'")
	check.Equal(t, exchange(t, w, "SCRIPT EXISTS "+first+"\r\n", "EVALSHA "+sha1Hex("return 7")+" 0\r\n"), "*1\r\n:0\r\n:7\r\n")
}

// This test is not parallel. With the race detector its slow script takes about a second, and beside
// the other tests it could pass a script's time limit.
func TestPipelinedScriptsShareASyncButNotAFailure(t *testing.T) {
	s := testkit.StartRESP(t, "--request-memory", "16MiB")
	w, add := wire.Dial(t, s.RESPAddr), eval("return redis.call('INCR', 'n')")
	check.Equal(t, exchange(t, w, add, add, add, add), ":1\r\n:2\r\n:3\r\n:4\r\n")
	check.Contains(t, string(s.OK(http.MethodGet, "/metrics", "").Body), "\nbitfield_batch_writes_count 1\n")

	greedy := eval("redis.call('INCR', 'n') local s = 'x' while true do s = s .. s end")
	slow := eval("for i = 1, 1e6 do end return redis.call('INCR', 'n')")
	if got := exchange(t, w, add, greedy, slow, add); !regexp.MustCompile(`^:5\r\n-OOM .*\r\n:6\r\n:7\r\n$`).MatchString(got) {
		t.Errorf("got %q", got)
	}
}

func TestAScriptIsMonitoredCountedTrackedAndLogged(t *testing.T) {
	t.Parallel()
	s := testkit.StartRESP(t)
	monitor, w := wire.Dial(t, s.RESPAddr), wire.Dial(t, s.RESPAddr)
	exchange(t, monitor, "MONITOR\r\n")
	exchange(t, w, "HELLO 3\r\n", "CLIENT TRACKING on\r\n")
	// It first runs as a read, and then again. Nothing of that may show.
	exchange(t, w, eval(`redis.log(redis.LOG_WARNING, 'two\nlines') redis.call('GET', 'a') redis.call('SELECT', 2) redis.call('SET', 'b', 1)`))
	check.Contains(t, exchange(t, w, "INFO all\r\n"), "cmdstat_get:calls=1,", "cmdstat_set:calls=1,", "cmdstat_eval:calls=1,", "keyspace_misses:1\r\n", "db2:keys=1,")

	lines, err := monitor.Exchange("", 6)
	testkit.Must(t, err)
	for i, want := range []string{`"EVAL" `, `[0 lua] "GET" "a"`, `[2 lua] "SELECT" "2"`, `[2 lua] "SET" "b" "1"`} {
		check.Contains(t, lines[2+i].Head, want)
	}
	s.OK(http.MethodPut, "/v1/keys/a", "new")
	check.Equal(t, exchange(t, w, ""), ">2\r\n$10\r\ninvalidate\r\n*1\r\n$1\r\na\r\n")
	check.Equal(t, strings.Count(s.Output(), `two\nlines`), 1)
}
