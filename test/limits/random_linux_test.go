package limits_test

import (
	"errors"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
	"github.com/bitfield/bitfield/test/internal/seed"
	"github.com/bitfield/bitfield/test/internal/wire"
)

var costlyRounds = flag.Int("costly-rounds", 3, "how often random costly requests are followed by a kill")

// costlyKeys are what every random request may use. None writes to them.
var costlyKeys = []string{"dense", "ones", "sparse", "long", "tiny", "missing"}

// A costlyGenerator makes legal requests from parts that cost much for their size.
type costlyGenerator struct{ *rand.Rand }

func (g costlyGenerator) pick(choices ...string) string { return choices[g.IntN(len(choices))] }
func (g costlyGenerator) dest() string                  { return fmt.Sprint("out", g.IntN(6)) }
func (g costlyGenerator) source() string {
	return g.pick(g.pick(costlyKeys...), g.pick(costlyKeys...), g.dest())
}
func (g costlyGenerator) offset() string { return fmt.Sprint(g.Uint32() >> (g.IntN(3) * 4)) }

// count returns a number up to limit, of which every order of magnitude is as likely.
func (g costlyGenerator) count(limit int) int { return int(math.Pow(float64(limit), g.Float64())) }

// repeat calls part up to limit times. Half the time it repeats the first result instead.
func (g costlyGenerator) repeat(limit int, part func() []string) (parts [][]string) {
	n := g.count(limit)
	if g.IntN(2) == 0 {
		return slices.Repeat([][]string{part()}, n)
	}
	for range n {
		parts = append(parts, part())
	}
	return parts
}

// command returns a Redis command of up to limit parts, whose reply is short.
func (g costlyGenerator) command(limit int) []string {
	many := func(most int, part func() []string, head ...string) []string {
		return append(head, slices.Concat(g.repeat(min(limit, most), part)...)...)
	}
	source := func() []string { return []string{g.source()} }
	switch g.IntN(14) {
	case 0:
		return []string{"COPY", g.source(), g.dest(), "REPLACE"}
	case 1:
		return []string{"BITOP", "NOT", g.dest(), g.source()}
	case 2:
		return many(4096, source, "BITOP", g.pick("AND", "OR", "XOR"), g.dest())
	case 3:
		return many(limit, func() []string { return []string{"INCRBY", "i64", g.offset(), "-77"} }, "BITFIELD", g.dest())
	case 4:
		return many(limit, func() []string { return []string{"GET", "u63", g.offset()} }, "BITFIELD_RO", g.source())
	case 5:
		return many(limit, source, "EXISTS")
	case 6:
		return many(limit, func() []string { return []string{fmt.Sprint("key:", g.Uint32()), "v"} }, "MSET")
	case 7:
		return []string{"KEYS", g.pick("*zzz", "key:1*zzz")}
	case 8:
		return []string{"GETRANGE", g.source(), "-9", "-1"}
	case 9:
		return []string{"BITCOUNT", g.source(), fmt.Sprint(g.IntN(1 << 24)), "-2"}
	case 10:
		return []string{"SETRANGE", g.dest(), fmt.Sprint(g.IntN(500 << 20)), "text"}
	case 11:
		return []string{"RENAME", g.dest(), g.dest()}
	case 12:
		return []string{"SETBIT", fmt.Sprint("far:", g.Uint32()), "4294967295", "1"}
	}
	return []string{"DEL", g.dest(), g.dest()}
}

// commands returns a lone command, a transaction or a pipeline.
func (g costlyGenerator) commands() [][]string {
	part := func() []string { return g.command(20) }
	switch g.IntN(4) {
	case 0:
		return [][]string{g.command(100_000)}
	case 1:
		return g.repeat(12, part)
	}
	return transaction(g.repeat(20_000, part)...)
}

func (g costlyGenerator) expression(depth, keys int) string {
	if depth == 0 || g.IntN(5) == 0 {
		return fmt.Sprintf(`{"key":%q}`, g.source())
	}
	if g.IntN(3) == 0 {
		return `{"op":"not","args":[` + g.expression(depth-1, keys) + "]}"
	}
	width := g.count(keys)
	args := slices.Concat(g.repeat(width, func() []string { return []string{g.expression(depth-1, keys/width)} })...)
	return fmt.Sprintf(`{"op":%q,"args":[%s]}`, g.pick("and", "or", "xor", "one"), strings.Join(args, ","))
}

// request returns the path and the body of an HTTP request.
func (g costlyGenerator) request() (path, body string) {
	switch g.IntN(3) {
	case 0:
		return "/v1/query", `{"expr":` + g.expression(6, 1024) + g.pick("", `,"limit":100000`, `,"store":"`+g.dest()+`"`) + "}"
	case 1:
		ranges := g.repeat(50_000, func() []string {
			start := g.Uint32N(math.MaxUint32 - 1<<28)
			return []string{fmt.Sprintf(`{"start":%d,"end":%d}`, start, start+uint32(g.count(1<<28)))}
		})
		return "/v1/keys/" + g.dest() + "/positions", `{"bit":1,"ranges":[` + strings.Join(slices.Concat(ranges...), ",") + "]}"
	}
	steps := g.repeat(10_000, func() []string {
		return []string{fmt.Sprintf(`{"key":%q,"ops":[{"op":"incrby","type":"u8","offset":%s,"value":1}]}`, g.dest(), g.offset())}
	})
	return "/v1/batch", `{"steps":[` + strings.Join(slices.Concat(steps...), ",") + "]}"
}

// Each refusal must name its limit, or be one that Redis gives too.
var knownRefusal = regexp.MustCompile(`--max-(read|write|disk)|--request-memory|no such key|source and destination objects are the same|may build indexes`)

// try sends one random request, and reports whether it was served.
func (g costlyGenerator) try(t *testing.T, s *testkit.Server, c *wire.Conn) (served bool, err error) {
	if g.IntN(4) == 0 {
		path, body := g.request()
		reply, err := s.Try(http.MethodPost, path, body)
		if err == nil && reply.Status != http.StatusOK && !knownRefusal.Match(reply.Body) {
			t.Errorf("%s %.200s gave %d %s", path, body, reply.Status, reply.Body)
		}
		return reply.Status == http.StatusOK, err
	}
	commands := g.commands()
	var request strings.Builder
	for _, command := range commands {
		request.WriteString(wire.Multibulk(command...))
	}
	replies, err := c.Exchange(request.String(), len(commands))
	served = true
	for _, reply := range replies {
		served = served && reply.Head[0] != '-'
		for _, f := range append(reply.Items, reply) {
			if f.Head[0] == '-' && !knownRefusal.MatchString(f.Head) && !strings.HasPrefix(f.Head, "-EXECABORT") {
				return false, errors.New(f.Head)
			}
		}
	}
	return served, err
}

func TestRandomCostlyRequestsAreServedOrRefusedWithinTheMemoryAndTheQuota(t *testing.T) {
	t.Logf("-seed %d", seed.Value())
	const quota, clients, requests = 256 << 20, 3, 12
	// The low --max-read keeps the test short. It does not bound memory or disk space.
	s := startCapped(t, 700<<20, "--cache-size", "64MiB", "--max-disk", fmt.Sprint(quota), "--max-read", "4GiB")
	mustUpload(t, s, "dense", 32<<20)
	sparse := []string{"BITFIELD", "sparse"}
	for bit := 0; bit < 1<<32; bit += 65024 {
		sparse = append(sparse, "SET", "u1", strconv.Itoa(bit), "1")
	}
	send(t, wire.Dial(t, s.RESPAddr), sparse, strings.Fields("SETBIT long 4294967295 0"), strings.Fields("BITOP NOT ones long"), strings.Fields("SET tiny v"))

	var served, refused atomic.Int64
	for round := range *costlyRounds {
		var senders sync.WaitGroup
		for client := range clients {
			g, c := costlyGenerator{seed.Rand(round*clients + client)}, wire.Dial(t, s.RESPAddr)
			senders.Go(func() {
				for range requests {
					ok, err := g.try(t, s, c)
					if err != nil {
						t.Error(err)
						return
					}
					map[bool]*atomic.Int64{true: &served, false: &refused}[ok].Add(1)
				}
			})
		}
		senders.Wait()
		state := func() string {
			return send(t, wire.Dial(t, s.RESPAddr), transaction(append(numbered(6, "BITCOUNT out#"), []string{"DBSIZE"})...)...)
		}
		before := state()
		check.Equal(t, metric(t, s, "request_memory_bytes"), 0)
		s.Restart()
		check.Equal(t, state(), before)
		check.Equal(t, wire.Reply(t, s, "SAVE"), "+OK\r\n")
		// The file's size includes its free pages, and so shows the most that was ever in use.
		if size := metric(t, s, "disk_bytes"); size > quota+8<<20 || metric(t, s, "disk_used_bytes") > quota {
			t.Fatalf("the file has grown to %d MiB", size>>20)
		}
	}
	t.Logf("%d requests were served, and %d refused", served.Load(), refused.Load())
	if served.Load() < refused.Load() || refused.Load() == 0 {
		t.Error("want some refused, and more served")
	}
}
