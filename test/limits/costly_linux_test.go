package limits_test

import (
	"context"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
	"github.com/bitfield/bitfield/test/internal/rest"
	"github.com/bitfield/bitfield/test/internal/wire"
)

// smallPeak is the private memory of a server whose cache is small and whose requests hold little.
const smallPeak = 160 << 20

// upload stores size random bytes under a key, and returns the reply.
func upload(t *testing.T, s *testkit.Server, key string, size int64, header ...string) testkit.Reply {
	t.Helper()
	req, err := http.NewRequest(http.MethodPut, s.URL+"/v1/keys/"+key, io.LimitReader(rand.NewChaCha8([32]byte{}), size))
	testkit.Must(t, err)
	req.ContentLength = size
	req.Close = true
	reply, err := testkit.Send(http.DefaultClient, req, header...)
	testkit.Must(t, err)
	return reply
}

func mustUpload(t *testing.T, s *testkit.Server, key string, size int64, header ...string) {
	t.Helper()
	if reply := upload(t, s, key, size, header...); reply.Status/100 != 2 {
		t.Fatalf("uploading %s: status %d: %s", key, reply.Status, reply.Body)
	}
}

// send sends commands as one pipeline, and returns the last reply.
func send(t *testing.T, c *wire.Conn, commands ...[]string) string {
	t.Helper()
	var request strings.Builder
	for _, command := range commands {
		request.WriteString(wire.Multibulk(command...))
	}
	replies, err := c.Exchange(request.String(), len(commands))
	testkit.Must(t, err)
	return replies[len(replies)-1].String()
}

func transaction(commands ...[]string) [][]string {
	return slices.Concat([][]string{{"MULTI"}}, commands, [][]string{{"EXEC"}})
}

// numbered returns n commands, which are the words of format with each number in turn.
func numbered(n int, format string) (commands [][]string) {
	for i := range n {
		commands = append(commands, strings.Fields(strings.ReplaceAll(format, "#", strconv.Itoa(i))))
	}
	return commands
}

func metric(t *testing.T, s *testkit.Server, name string) int64 {
	return int64(rest.Metrics(t, s.Client)["bitfield_"+name])
}

func TestATransactionOfLargeResultsIsRefusedBeforeTheLog(t *testing.T) {
	s := startCapped(t, smallPeak, "--max-disk", "64MiB", "--cache-size", "16MiB")
	mustUpload(t, s, "d", 16<<20)
	c, writes := wire.Dial(t, s.RESPAddr), metric(t, s, "writes_total")
	check.Contains(t, send(t, c, transaction(numbered(400, "BITOP NOT c# d")...)...), "-OOM ", "1.5 GiB", "--max-write")
	check.Contains(t, send(t, c, transaction(numbered(4, "BITOP NOT c# d")...)...), "-MISCONF ", "64 MiB", "--max-disk")
	check.Equal(t, metric(t, s, "writes_total"), writes)

	// A pipeline is no transaction, so the results that fit are made.
	check.Contains(t, send(t, c, numbered(400, "BITOP NOT c# d")...), "-MISCONF ")
	check.Contains(t, send(t, c, transaction(numbered(40, "COPY d copy#")...)...), "*40\r\n") // Copies share their data.
	s.Restart()
	check.Equal(t, wire.Reply(t, s, "DBSIZE"), ":43\r\n")
	if used := metric(t, s, "disk_used_bytes"); used > 64<<20 {
		t.Errorf("%d MiB are used", used>>20)
	}
}

func TestResultsThatATransactionThrowsAwayStillCount(t *testing.T) {
	t.Parallel()
	s := startCapped(t, smallPeak)
	mustUpload(t, s, "d", 256<<20)
	reply := send(t, wire.Dial(t, s.RESPAddr), transaction(append(numbered(8, "BITOP NOT n d"), []string{"DEL", "n"})...)...)
	check.Contains(t, reply, "-OOM ", "--max-write")
	s.Stop()
	if size := allocated(t, s.Dir); size > 300<<20 {
		t.Errorf("the directory takes %d MiB", size>>20)
	}
}

// startWithTokens returns a server, a connection with the full token, and one with the read token.
func startWithTokens(t *testing.T) (s *testkit.Server, writer, reader *wire.Conn) {
	s = startCapped(t, overloadPeak, "--token", testkit.FullToken, "--read-token", testkit.ReadToken, "--cache-size", "32MiB")
	writer, reader = wire.Dial(t, s.RESPAddr), wire.Dial(t, s.RESPAddr)
	check.Equal(t, send(t, writer, []string{"AUTH", testkit.FullToken})+send(t, reader, []string{"AUTH", testkit.ReadToken}), "+OK\r\n+OK\r\n")
	return s, writer, reader
}

func TestOneHugeKeyThatIsNamedManyTimesTakesLittleMemory(t *testing.T) {
	_, writer, reader := startWithTokens(t)
	check.Equal(t, send(t, writer, numbered(1, "SETBIT zeros 4294967295 0")[0], numbered(1, "BITOP NOT ones zeros")[0]), ":536870912\r\n")
	mget := func(n int) []string { return append([]string{"MGET"}, slices.Repeat([]string{"ones"}, n)...) }
	check.Contains(t, send(t, reader, mget(1_000_000)), "-OOM ", "--request-memory")

	// A list that fits is answered, as fast as the client reads.
	_, err := io.WriteString(reader, wire.Multibulk(mget(300_000)...))
	testkit.Must(t, err)
	start := make([]byte, 1<<20)
	_, err = io.ReadFull(reader.Reader, start)
	testkit.Must(t, err)
	check.Equal(t, string(start[:23]), "*300000\r\n$536870912\r\n\xff\xff")
	check.Equal(t, send(t, writer, []string{"SETBIT", "ones", "0", "0"}), ":1\r\n")
}

func TestManyWideQueriesAtOnceStayWithinTheBudget(t *testing.T) {
	s, writer, _ := startWithTokens(t)
	mustUpload(t, s, "d", 16<<20, "Authorization", "Bearer "+testkit.FullToken)
	body := `{"expr":{"op":"xor","args":` + repeatJSON(`{"op":"not","args":[{"key":"d"}]}`, 1024) + `}}`
	ctx, leave := context.WithCancel(t.Context())
	var clients sync.WaitGroup
	var refused atomic.Int64
	for range 1000 {
		clients.Go(func() {
			req, _ := http.NewRequestWithContext(ctx, http.MethodPost, s.URL+"/v1/query", strings.NewReader(body))
			req.Close = true
			reply, err := testkit.Send(http.DefaultClient, req, "Authorization", "Bearer "+testkit.ReadToken)
			switch {
			case err != nil && ctx.Err() != nil:
			case err == nil && reply.Status == http.StatusServiceUnavailable:
				refused.Add(1)
			case err != nil || string(reply.Body) != `{"count":0}`+"\n":
				t.Errorf("a query gave %d %s, %v", reply.Status, reply.Body, err)
			}
		})
	}
	eventually(t, "most queries to be refused", func() bool { return refused.Load() > 900 })
	check.Equal(t, send(t, writer, []string{"SETBIT", "small", "0", "1"}), ":0\r\n")
	leave()
	clients.Wait()
}

func TestATransactionOfKeyListsIsRefusedEarly(t *testing.T) {
	_, writer, reader := startWithTokens(t)
	check.Equal(t, send(t, writer, append([]string{"MSET"}, slices.Concat(numbered(100_000, "key:# v")...)...)), "+OK\r\n")
	check.Contains(t, send(t, reader, transaction(numbered(1500, "KEYS *zzz")...)...), "-OOM ", "--request-memory")
	check.Equal(t, send(t, reader, transaction(numbered(2, "KEYS *:1234#")...)...), "*2\r\n*1\r\n$9\r\nkey:12340\r\n*1\r\n$9\r\nkey:12341\r\n")
	check.Contains(t, send(t, reader, transaction(numbered(1500, "KEYS key:9#")...)...), "*1500\r\n")
}

// wantReadsToPass runs a heavy write in one transaction with a change to the key "seen". It
// checks that some read which starts after the write's sync still finds the old value.
func wantReadsToPass(t *testing.T, s *testkit.Server, heavy []string, want string) {
	t.Helper()
	writer, reader := wire.Dial(t, s.RESPAddr), wire.Dial(t, s.RESPAddr)
	send(t, reader, []string{"SET", "seen", "old"})
	writes := metric(t, s, "writes_total")
	_, err := io.WriteString(writer, "MULTI\r\nSET seen new\r\n"+wire.Multibulk(heavy...)+"EXEC\r\n")
	testkit.Must(t, err)
	check.Poll(t, time.Minute, time.Millisecond, "the write's sync", func() bool { return metric(t, s, "writes_total") > writes })
	check.Equal(t, send(t, reader, []string{"GET", "seen"}), "$3\r\nold\r\n")
	replies, err := writer.Exchange("", 4)
	testkit.Must(t, err)
	if got := replies[3].String(); !strings.HasPrefix(got, "*2\r\n+OK\r\n"+want) {
		t.Fatalf("%s gave %.200q", heavy[0], got)
	}
	check.Equal(t, send(t, reader, []string{"GET", "seen"}), "$3\r\nnew\r\n")
}

func TestHeavyWritesWorkAndReadsDoNotWaitForThem(t *testing.T) {
	t.Parallel()
	s := startCapped(t, 256<<20, "--cache-size", "32MiB")
	mustUpload(t, s, "huge", 512<<20)
	mustUpload(t, s, "large", 8<<20)
	wantReadsToPass(t, s, append([]string{"BITOP", "XOR", "xor"}, slices.Repeat([]string{"large"}, 4096)...), ":8388608\r\n")
	s.Restart()
	before := metric(t, s, "disk_used_bytes")
	check.Equal(t, wire.Reply(t, s, "COPY", "huge", "copy"), ":1\r\n")
	s.Restart()
	if added := metric(t, s, "disk_used_bytes") - before; added > 1<<20 {
		t.Errorf("a copy added %d MiB", added>>20)
	}
	check.Equal(t, wire.Reply(t, s, "BITCOUNT", "copy"), wire.Reply(t, s, "BITCOUNT", "huge"))
	check.Equal(t, wire.Reply(t, s, "DEL", "copy"), ":1\r\n")
	scattered := []string{"BITFIELD", "huge"}
	for i := range 66_000 {
		scattered = append(scattered, "INCRBY", "u8", strconv.Itoa(i*65024), "1")
	}
	wantReadsToPass(t, s, scattered, "*66000\r\n")
}

// The keys share their data, to spare the disk. They cost as much as separate ones.
func TestAYearOfLargeKeysCanBeCombined(t *testing.T) {
	s := startCapped(t, overloadPeak)
	mustUpload(t, s, "day0", 16<<20)
	c, union := wire.Dial(t, s.RESPAddr), append([]string{"BITOP", "OR", "year"}, slices.Concat(numbered(365, "day#")...)...)
	send(t, c, slices.Concat([][]string{{"SETRANGE", "day0", "0", strings.Repeat("\x00", 46)}}, numbered(365, "COPY day0 day#"), numbered(365, "SETBIT day# # 1"))...)
	check.Equal(t, send(t, c, union), ":16777216\r\n")
	check.Equal(t, send(t, c, []string{"BITCOUNT", "year", "0", "45"}), ":365\r\n")
	check.Equal(t, send(t, c, []string{"BITCOUNT", "year", "46", "-1"}), send(t, c, []string{"BITCOUNT", "day0", "46", "-1"}))
}

func TestTransactionsThatCreateManyLongValuesStayWithinTheBudget(t *testing.T) {
	s := startCapped(t, overloadPeak)
	c := wire.Dial(t, s.RESPAddr)
	check.Contains(t, send(t, c, transaction(numbered(99_999, "SETBIT k# 4294967295 1")...)...), "*99999\r\n")
}

func TestManySmallKeysWithScatteredNamesTakeLittleMemory(t *testing.T) {
	t.Parallel()
	s := startCapped(t, smallPeak, "--cache-size", "32MiB")
	c, random := wire.Dial(t, s.RESPAddr), rand.New(rand.NewPCG(1, 1))
	for range *smallKeys / 1000 {
		mset := []string{"MSET"}
		for range 1000 {
			mset = append(mset, fmt.Sprintf("%016x%016x", random.Uint64(), random.Uint64()), "v")
		}
		check.Equal(t, send(t, c, mset), "+OK\r\n")
	}
	s.Restart()
	check.Equal(t, wire.Reply(t, s, "DBSIZE"), fmt.Sprintf(":%d\r\n", *smallKeys))
}

var smallKeys = flag.Int("small-keys", 400_000, "how many keys with scattered names are stored")
