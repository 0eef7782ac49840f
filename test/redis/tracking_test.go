package redis_test

import (
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
	"github.com/bitfield/bitfield/test/internal/rest"
	"github.com/bitfield/bitfield/test/internal/seed"
	"github.com/bitfield/bitfield/test/internal/wire"
)

// A trackingConn is a RESP3 connection that sets invalidations apart from replies.
type trackingConn struct {
	*wire.Conn
	t           *testing.T
	invalidated []string // since the latest call of settle; "*" stands for everything
}

func dialTracking(t *testing.T, addr string) *trackingConn {
	c := &trackingConn{Conn: wire.Dial(t, addr), t: t}
	c.do("HELLO 3")
	return c
}

// exchange sends inline commands that are separated by semicolons, and visits all that arrives
// until the last reply.
func (c *trackingConn) exchange(commands string, visit func(wire.Frame)) {
	c.t.Helper()
	request := strings.ReplaceAll(commands, ";", "\r\n") + "\r\n"
	for left := strings.Count(request, "\n"); left > 0; request = "" {
		frames, err := c.Exchange(request, 1)
		testkit.Must(c.t, err)
		if frames[0].Head[0] != '>' {
			left--
		}
		visit(frames[0])
	}
}

// do is exchange, but it returns the replies.
func (c *trackingConn) do(commands string) (replies string) {
	c.t.Helper()
	c.exchange(commands, func(f wire.Frame) {
		switch {
		case f.Head[0] != '>':
			replies += f.String()
		case f.Items[1].Head == "_\r\n":
			c.invalidated = append(c.invalidated, "*")
		default:
			for _, key := range f.Items[1].Items {
				c.invalidated = append(c.invalidated, strings.Fields(key.Head)[1])
			}
		}
	})
	return replies
}

// settle returns the set of keys that the writes so far have invalidated.
func (c *trackingConn) settle() []string {
	c.t.Helper()
	c.do("PING")
	keys := slices.Compact(slices.Sorted(slices.Values(c.invalidated)))
	c.invalidated = nil
	return keys
}

// In these templates, K stands for a key and N for a digit.
var (
	trackingModes = []string{"", "OPTIN", "OPTOUT", "BCAST", "BCAST PREFIX a", "BCAST PREFIX b PREFIX a1", "NOLOOP", "BCAST NOLOOP"}
	trackedReads  = []string{
		"GET K", "MGET K K", "BITCOUNT K", "BITPOS K 1", "GETBIT K N", "BITFIELD_RO K GET u4 N", "BITFIELD K GET u4 N",
		"STRLEN K", "GETRANGE K 0 N", "EXISTS K K", "TYPE K", "EXPIRETIME K", "TOUCH K", "GETEX K", "DBSIZE",
		"MULTI;GET K;BITCOUNT K;EXEC", "MULTI;GET K;DISCARD", "MULTI;GET K;CLIENT CACHING YES;GET K;EXEC",
		`EVAL_RO "return redis.call('BITCOUNT', KEYS[1])" 1 K`,
	}
	invalidatingWrites = []string{
		"SET K N", "SET K N NX", "SET K N GET", "MSET K N K N", "SETBIT K N 1", "SETBIT K N 0", "BITFIELD K INCRBY u8 0 1",
		"APPEND K N", "INCR K", "DEL K K", "GETDEL K", "RENAME K K", "COPY K K REPLACE", "BITOP OR K K K", "MOVE K 1",
		"EXPIREAT K 999999999N", "EXPIREAT K 1", "PERSIST K", "MULTI;SET K N;DEL K;EXEC",
		`EVAL "return redis.call('APPEND', KEYS[1], N)" 1 K`,
	}
	otherTrackingCommands = []string{
		"FLUSHALL", "FLUSHDB", "SELECT 0", "SELECT 1", "CLIENT TRACKINGINFO", "CLIENT GETREDIR", "NOSUCH", "GET", "SET K N N",
		"CLIENT CACHING YES;CLIENT TRACKINGINFO", "CLIENT CACHING NO;NOSUCH", "CLIENT CACHING maybe", "CLIENT TRACKING maybe",
		"CLIENT TRACKING ON OPTIN OPTOUT", "CLIENT TRACKING ON PREFIX a", "CLIENT TRACKING ON BCAST OPTIN", "CLIENT TRACKING ON PREFIX",
		"CLIENT TRACKING ON BCAST PREFIX a PREFIX a1", "CLIENT TRACKING ON MODE", "CLIENT LIST ID x", "CLIENT LIST TYPE N", "CLIENT LIST N",
	}
	placeholder = regexp.MustCompile(`\b(K|9*N|MODE)\b`)
)

func randomTrackingCommands(r *rand.Rand) string {
	pick := func(from ...string) string { return from[r.IntN(len(from))] }
	template := pick("", "CLIENT CACHING YES;", "CLIENT CACHING NO;") + pick(trackedReads...)
	switch roll := r.IntN(100); {
	case roll < 2: // After OFF, Redis remembers the keys that were read, until a flush.
		template = "CLIENT TRACKING OFF;FLUSHALL;CLIENT TRACKING ON MODE"
	case roll < 15:
		template = pick(otherTrackingCommands...)
	case roll < 55:
		template = pick(invalidatingWrites...)
	}
	return placeholder.ReplaceAllStringFunc(template, func(word string) string {
		switch word {
		case "K":
			return pick("a1", "a2", "b1", "c1")
		case "MODE":
			return pick(trackingModes...)
		}
		return fmt.Sprint(strings.TrimSuffix(word, "N"), r.IntN(10))
	})
}

var (
	countedLine = regexp.MustCompile(`(?m)^(cmdstat_|keyspace_|db\d|tracking_clients|tracking_total_prefixes)[^\r]*`)
	timedFields = regexp.MustCompile(`usec=\d+,usec_per_call=[\d.]+|avg_ttl=\d+`)
)

// counts returns the figures of INFO that do not depend on time.
func (c *trackingConn) counts() []string {
	return slices.Sorted(slices.Values(countedLine.FindAllString(timedFields.ReplaceAllString(c.do("INFO all"), ""), -1)))
}

func TestRandomTrackingGetsTheInvalidationsAndCountsOfRedis(t *testing.T) {
	t.Parallel()
	ourAddr, theirAddr, r := testkit.StartRESP(t).RESPAddr, testkit.Redis(t), seed.Rand(0)
	var ours, theirs []*trackingConn
	for i, mode := range trackingModes {
		ours, theirs = append(ours, dialTracking(t, ourAddr)), append(theirs, dialTracking(t, theirAddr))
		check.Equal(t, ours[i].do("CLIENT TRACKING ON "+mode), theirs[i].do("CLIENT TRACKING ON "+mode))
	}
	history := newTranscript()
	same := func(what string, got, want any) {
		t.Helper()
		if fmt.Sprint(got) != fmt.Sprint(want) {
			t.Fatalf("seed %d, after\n%s\n%s:\n  got %q\nRedis %q", seed.Value(), history.recent(), what, got, want)
		}
	}
	for range *rounds {
		sender, commands := r.IntN(len(ours)), randomTrackingCommands(r)
		if strings.HasPrefix(commands, "EVAL ") && strings.Contains(ours[sender].do("CLIENT TRACKINGINFO")+theirs[sender].do("CLIENT TRACKINGINFO"), "bcast") {
			// With BCAST, Redis 7.0 does not take a script's writes for its caller's, and so NOLOOP misses them.
			commands = "PING"
		}
		history.history = append(history.history, fmt.Sprint(sender, " ", commands))
		same("the replies", ours[sender].do(commands), theirs[sender].do(commands))
		for i := range ours {
			same(fmt.Sprint("the invalidations of client ", i), ours[i].settle(), theirs[i].settle())
		}
	}
	same("INFO", ours[0].counts(), theirs[0].counts())
}

func TestWritesOverHTTPAndUnseenExpiryInvalidate(t *testing.T) {
	t.Parallel()
	s := testkit.StartRESP(t)
	c := dialTracking(t, s.RESPAddr)
	c.do("CLIENT TRACKING ON;BITCOUNT k")
	rest.Patch(s, "k", 0, "x")
	check.Equal(t, c.settle(), []string{"k"})

	// The first invalidation is that of the write, so only the expiry can cause the second.
	c.do("CLIENT TRACKING OFF;CLIENT TRACKING ON BCAST")
	frames, err := c.Exchange("SET brief v PX 200\r\n", 3)
	testkit.Must(t, err)
	check.Equal(t, frames[2].Items[1].String(), wire.Multibulk("brief"))
	check.Equal(t, c.do("DBSIZE"), ":1\r\n")
}

// Each round, clients read a key while others write it. Whatever a client still has in its cache
// afterwards must be the key's value.
func TestCachingClientNeverEndsStale(t *testing.T) {
	t.Parallel()
	s := testkit.StartRESP(t)
	type reader struct {
		*trackingConn
		commands, cached string
	}
	var readers []*reader
	for mode, commands := range map[string]string{
		"":       "DBSIZE;GET k;SETBIT other 0 1",
		"OPTIN":  "CLIENT CACHING YES;MULTI;PTTL k;GET k;EXEC",
		"OPTOUT": "GET k;DBSIZE;GET k",
		"BCAST":  "SETBIT other 0 0;GET k",
	} {
		readers = append(readers, &reader{trackingConn: dialTracking(t, s.RESPAddr), commands: commands})
		readers[len(readers)-1].do("CLIENT TRACKING ON " + mode)
	}
	var follow func(*reader, wire.Frame)
	follow = func(r *reader, f wire.Frame) {
		switch f.Head[0] {
		case '>':
			if strings.Contains(f.String(), "\r\nk\r\n") {
				r.cached = ""
			}
		case '$':
			r.cached = f.Head
		case '*':
			follow(r, f.Items[1])
		}
	}
	writer := dialTracking(t, s.RESPAddr)
	var kept int
	for round := range 300 {
		var racing sync.WaitGroup
		written := make(chan struct{})
		for _, r := range readers {
			racing.Go(func() {
				for range 1 + round%8 {
					r.exchange(r.commands, func(f wire.Frame) { follow(r, f) })
				}
				<-written
				r.exchange("PING", func(f wire.Frame) { follow(r, f) })
			})
		}
		if round%2 == 0 {
			writer.do(fmt.Sprintf("SET k %04d", round))
		} else {
			rest.Patch(s, "k", 0, fmt.Sprintf("%04d", round))
		}
		close(written)
		racing.Wait()
		for _, r := range readers {
			if r.cached != "" {
				kept++
				check.Equal(t, r.cached, fmt.Sprintf("$4\r\n%04d\r\n", round))
			}
		}
	}
	if kept == 0 {
		t.Error("no client ever kept a value")
	}
}
