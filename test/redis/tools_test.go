package redis_test

import (
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
	"github.com/bitfield/bitfield/test/internal/rest"
	"github.com/bitfield/bitfield/test/internal/watch"
	"github.com/bitfield/bitfield/test/internal/wire"
)

// redisTool returns a function that runs one of Redis's programs against s.
func redisTool(t *testing.T, program string, s *testkit.Server) func(input string, args ...string) string {
	path := testkit.Need(t, program)
	host, port, err := net.SplitHostPort(s.RESPAddr)
	testkit.Must(t, err)
	return func(input string, args ...string) string {
		t.Helper()
		return testkit.RunProgram(t, input, path, append([]string{"-h", host, "-p", port}, args...)...)
	}
}

func TestRedisCLIRunsASession(t *testing.T) {
	t.Parallel()
	cli := redisTool(t, "redis-cli", testkit.StartRESP(t))
	var input, want string
	for _, step := range [][2]string{
		{`FLUSHALL`, `OK`},
		{`BITFIELD n SET u4 0 15 OVERFLOW FAIL INCRBY u4 0 1`, "1) (integer) 0\n2) (nil)"},
		{`SET raw "\x00\xff\r\n" EX 1000`, `OK`},
		{`GET raw`, `"\x00\xff\r\n"`},
		{`PERSIST raw`, `(integer) 1`},
		{`LPUSH list x`, `(error) ERR unknown command 'LPUSH', with args beginning with: 'list' 'x' `},
		{`WATCH n`, `OK`}, {`MULTI`, `OK`}, {`BITCOUNT n`, `QUEUED`}, {`EXEC`, `1) (integer) 4`},
		{`WATCH n`, `OK`}, {`SETBIT n 7 1`, `(integer) 0`}, {`MULTI`, `OK`}, {`DEL n`, `QUEUED`}, {`EXEC`, `(nil)`},
		{`GET n`, `"\xf1"`},
	} {
		input, want = input+step[0]+"\n", want+step[1]+"\n"
	}
	for _, args := range [][]string{{"--no-raw"}, {"--no-raw", "-3"}} {
		// redis-cli adds a line with the time of a reply that was slow.
		lines := slices.DeleteFunc(strings.SplitAfter(cli(input, args...), "\n"), func(line string) bool {
			return strings.HasSuffix(line, "s)\n")
		})
		if got := strings.Join(lines, ""); got != want {
			t.Errorf("with %s got\n%s\nwant\n%s", args, got, want)
		}
	}
}

func TestRedisCLILoadsScansAndSizesKeys(t *testing.T) {
	t.Parallel()
	cli := redisTool(t, "redis-cli", testkit.StartRESP(t))
	var load strings.Builder
	var keys []string
	for i := range 500 {
		keys = append(keys, fmt.Sprintf("day:%03d", i))
		load.WriteString(wire.Multibulk("SETBIT", keys[i], fmt.Sprint(i*8), "1"))
	}
	load.WriteString("SET inline value\r\n")
	check.Contains(t, cli(load.String(), "--pipe"), "errors: 0, replies: 501")

	if got := slices.Sorted(strings.FieldsSeq(cli("", "--scan", "--pattern", "day:*"))); !slices.Equal(got, keys) {
		t.Errorf("--scan found %q", got)
	}
	check.Contains(t, cli("", "--bigkeys"), "Sampled 501 keys", `day:499"' has 500 bytes`, "501 strings with 125255 bytes")
	check.Contains(t, cli("", "--memkeys"), "Sampled 501 keys", "501 strings with")
}

func TestRedisCLIAuthenticatesWithEitherToken(t *testing.T) {
	t.Parallel()
	cli := redisTool(t, "redis-cli", testkit.StartRESP(t, "--token", testkit.FullToken, "--read-token", testkit.ReadToken))
	check.Contains(t, cli("", "GET", "k"), "NOAUTH")
	check.Contains(t, cli("", "-a", "wrong", "GET", "k"), "WRONGPASS", "NOAUTH")
	check.Contains(t, cli("", "-a", testkit.FullToken, "SET", "k", "kept"), "OK\n")
	check.Contains(t, cli("", "-a", testkit.ReadToken, "SET", "k", "lost"), "NOPERM")
	check.Contains(t, cli("MULTI\nDEL k\nEXEC\n", "-a", testkit.ReadToken), "NOPERM", "EXECABORT")
	check.Contains(t, cli("", "-3", "-a", testkit.ReadToken, "GET", "k"), "kept\n")
}

func TestRedisBenchmarkRunsAndEveryWriteCounts(t *testing.T) {
	t.Parallel()
	s := testkit.StartRESP(t)
	cli, benchmark := redisTool(t, "redis-cli", s), redisTool(t, "redis-benchmark", s)
	for _, pipeline := range []string{"1", "16"} {
		key := "hits" + pipeline
		out := benchmark("", "-q", "-n", "800", "-P", pipeline, "BITFIELD", key, "INCRBY", "u32", "0", "1") +
			benchmark("", "-q", "-n", "800", "-P", pipeline, "-t", "set,get,ping")
		if n := strings.Count(out, "requests per second"); n != 5 || strings.Contains(out, "WARN") || strings.Contains(out, "ERR") {
			t.Errorf("with -P %s, want five results and no complaint:\n%s", pipeline, out)
		}
		if got := cli("", "BITFIELD_RO", key, "GET", "u32", "0"); got != "800\n" {
			t.Errorf("with -P %s the counter is %q after 800 increments", pipeline, got)
		}
	}
}

func TestBitfieldFromRedisCLIReachesAWatcher(t *testing.T) {
	t.Parallel()
	s := testkit.StartRESP(t)
	cli := redisTool(t, "redis-cli", s)
	cli("", "SET", "k", "abc")
	f := watch.Follow(t, s, "k", rest.Fetch(t, s, "k"))
	check.Contains(t, cli("", "BITFIELD", "k", "SET", "u8", "#1", "66"), "98\n")
	f.Converge()
	if string(f.Bytes) != "aBc" || f.Resets != 0 {
		t.Errorf("the watcher holds %q after %d resets", f.Bytes, f.Resets)
	}
}
