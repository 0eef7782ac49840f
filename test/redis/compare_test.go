package redis_test

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/seed"
	"github.com/bitfield/bitfield/test/internal/wire"
)

var rounds = flag.Int("rounds", 600, "how many random rounds of commands are compared with Redis")

// A connPair is one client's two connections, to Bitfield and to Redis.
type connPair struct {
	t            *testing.T
	ours, theirs *wire.Conn
	queued       [][]string // the commands of the open transaction
	transcript   *transcript
}

// A transcript records what all the clients of a test have done.
type transcript struct {
	history  []string       // each command with Redis's reply
	outcomes map[string]int // of transactions
}

func dialPair(t *testing.T, ours, theirs string, r *transcript) *connPair {
	return &connPair{t: t, ours: wire.Dial(t, ours), theirs: wire.Dial(t, theirs), transcript: r}
}

func newTranscript() *transcript { return &transcript{outcomes: map[string]int{}} }

func (r *transcript) recent() string {
	return strings.Join(r.history[max(0, len(r.history)-20):], "\n")
}

var changesLine = regexp.MustCompile(`rdb_changes_since_last_save:\d+\r\n`)

// normalize returns a reply without the parts that may differ between two servers.
func normalize(args []string, f wire.Frame) string {
	if f.Head[0] == '-' || f.Head == "+QUEUED\r\n" {
		return f.Head
	}
	f.Items = slices.Clone(f.Items)
	sorted := func(list wire.Frame) wire.Frame {
		byHead := func(a, b wire.Frame) int { return strings.Compare(a.Head, b.Head) }
		return wire.Frame{Head: list.Head, Items: slices.SortedFunc(slices.Values(list.Items), byHead)}
	}
	switch strings.ToUpper(args[0]) {
	case "KEYS":
		f = sorted(f)
	case "SCAN":
		if len(f.Items) == 2 {
			f.Items[1] = sorted(f.Items[1])
		}
	case "HELLO":
		for i := 0; i < len(f.Items); i += 2 {
			if name := strings.Fields(f.Items[i].Head)[1]; name == "server" || name == "version" || name == "id" {
				f.Items[i+1].Head = f.Items[i+1].Head[:1]
			}
		}
	case "DUMP", "RANDOMKEY":
		if _, text, _ := strings.Cut(f.Head, "\r\n"); text != "" {
			return "some bytes"
		}
	case "TIME":
		for i := range f.Items {
			f.Items[i].Head = f.Items[i].Head[:1]
		}
	case "CLIENT", "LASTSAVE", "MEMORY":
		if n, ok := f.Integer(); ok && n >= 0 {
			return "a count"
		}
	case "INFO":
		return f.Head[:1] + changesLine.FindString(f.Head)
	}
	return f.String()
}

// agree reports whether two replies to args are the same after normalize. Expiry times may
// differ a little, because the servers get the command at different times.
func agree(args []string, got, want wire.Frame) bool {
	slack := map[string]int64{"TTL": 30, "EXPIRETIME": 30, "PTTL": 30_000, "PEXPIRETIME": 30_000}[args[0]]
	a, _ := got.Integer()
	b, _ := want.Integer()
	return a > 0 && b > 0 && max(a-b, b-a) <= slack || normalize(args, got) == normalize(args, want)
}

// send gives both servers the same pipeline, and compares the replies.
func (c *connPair) send(encode func([]string) string, commands ...[]string) {
	c.t.Helper()
	var request strings.Builder
	for _, args := range commands {
		request.WriteString(encode(args))
	}
	wants, err := c.theirs.Exchange(request.String(), len(commands))
	testkit.Must(c.t, err)
	gots, err := c.ours.Exchange(request.String(), len(commands))
	testkit.Must(c.t, err)
	for i, args := range commands {
		got, want := gots[i], wants[i]
		c.transcript.history = append(c.transcript.history, fmt.Sprintf("%s %.20q %.50q", c.ours.LocalAddr(), args, normalize(args, want)))
		compare := func(args []string, got, want wire.Frame) {
			c.t.Helper()
			if !agree(args, got, want) {
				c.t.Fatalf("seed %d, after\n%s\n%.40q\n  got %.300q\nRedis %.300q", seed.Value(), c.transcript.recent(), args, normalize(args, got), normalize(args, want))
			}
		}
		switch {
		case want.Head == "+QUEUED\r\n":
			c.queued = append(c.queued, args)
		case args[0] == "MULTI" && want.Head == "+OK\r\n":
			c.queued = nil
		case args[0] == "EXEC" && len(want.Items) > 0 && got.Head == want.Head:
			c.transcript.outcomes["committed"]++
			for j, args := range c.queued {
				// Inside a transaction, Bitfield's INFO shows the state after the whole
				// transaction.
				if args[0] != "INFO" {
					compare(args, got.Items[j], want.Items[j])
				}
			}
			continue
		case args[0] == "EXEC" && (want.Head == "*-1\r\n" || want.Head == "_\r\n"):
			c.transcript.outcomes["lost"]++
		case strings.HasPrefix(want.Head, "-EXECABORT"):
			c.transcript.outcomes["aborted"]++
		}
		compare(args, got, want)
	}
}

// end sends input that closes the connection, and compares all that comes back.
func (c *connPair) end(request string) {
	c.t.Helper()
	last := func(w *wire.Conn) string {
		defer w.Close()
		replies, err := w.Exchange(request, 10)
		if err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
			c.t.Fatalf("%q left the connection open, with the replies %q", request, replies)
		}
		return fmt.Sprintf("%q", replies)
	}
	if got, want := last(c.ours), last(c.theirs); got != want {
		c.t.Fatalf("%q\n  got %s\nRedis %s", request, got, want)
	}
}

// For a long run: go test ./test/redis -run RandomSessions -rounds 20000 -seed 2
func TestRandomSessionsGetTheRepliesOfRedis(t *testing.T) {
	for stream, protocol := range []string{"2", "3"} {
		t.Run("RESP"+protocol, func(t *testing.T) {
			t.Parallel()
			theirs, ours := testkit.Redis(t), testkit.StartRESP(t).RESPAddr
			g := generator{seed.Rand(stream), protocol}
			r := newTranscript()
			connect := func() *connPair {
				c := dialPair(t, ours, theirs, r)
				if protocol == "3" {
					c.send(g.encode, g.expand("HELLO 3")...)
				}
				return c
			}
			client, other, observer := connect(), connect(), connect()
			for range *rounds {
				switch roll := g.IntN(20); {
				case roll < 1:
					client.end(g.encode([]string{"APPEND", g.key(), "last"}) + oneOf(g, closingInputs...))
					client = connect()
				case roll < 10:
					client.send(g.encode, g.commands(1+g.IntN(12))...)
				default:
					// Another client sends commands between two random parts of a transaction.
					parts := [][][]string{
						g.expand("WATCH <key> <other>?"), g.commands(g.IntN(2)), g.expand(oneOf(g, "MULTI", "SELECT <database>; MULTI")),
						g.commands(g.IntN(4)), g.expand(oneOf(g, "PING", "SELECT <database>")), g.commands(g.IntN(3)),
						g.expand("EXEC|EXEC|EXEC|EXEC|DISCARD"),
					}
					cut := g.IntN(len(parts))
					client.send(g.encode, slices.Concat(parts[:cut]...)...)
					other.send(g.encode, append(g.commands(g.IntN(5)), []string{"EXEC"})...)
					client.send(g.encode, slices.Concat(parts[cut:]...)...)
				}
				observer.send(g.encode, g.expand("INFO persistence; SELECT <database>; DBSIZE; GET <key>; PTTL <key>")...)
			}
			t.Logf("seed %d: transactions %v", seed.Value(), r.outcomes)
			if len(r.outcomes) < 3 {
				t.Error("a poor mix: some transactions should commit, some lose and some abort")
			}
		})
	}
}

func TestProtocolErrorsEndAConnectionAsInRedis(t *testing.T) {
	theirs, ours := testkit.Redis(t), testkit.StartRESP(t).RESPAddr
	for _, input := range closingInputs {
		c := dialPair(t, ours, theirs, newTranscript())
		c.end("APPEND log x\r\n" + input)
	}
}

func TestAuthenticationGetsTheRepliesOfRedis(t *testing.T) {
	theirs, ours := testkit.Redis(t, "--requirepass", testkit.FullToken), testkit.StartRESP(t, "--token", testkit.FullToken).RESPAddr
	g := generator{seed.Rand(0), "3"}
	for _, session := range []string{
		"PING; GET a; GET; nothing; MULTI; EXEC; HELLO; HELLO 3; HELLO 4; AUTH; AUTH a b c; RESET",
		"AUTH wrong; AUTH default wrong; AUTH nobody TOKEN; GET a; AUTH TOKEN; GET a; AUTH wrong; GET a; RESET; GET a",
		"AUTH default TOKEN; MULTI; AUTH wrong; SETBIT a 1 1; EXEC",
		"HELLO 3 AUTH default wrong; GET a; HELLO 3 AUTH default TOKEN SETNAME worker; GET b; CLIENT GETNAME",
	} {
		c := dialPair(t, ours, theirs, newTranscript())
		c.send(g.encode, g.expand(strings.ReplaceAll(session, "TOKEN", testkit.FullToken))...)
		c.end("QUIT\r\n")
	}
}

// Values this large take another path: they are streamed to the store.
func TestLargeValuesGetTheRepliesOfRedis(t *testing.T) {
	c := dialPair(t, testkit.StartRESP(t).RESPAddr, testkit.Redis(t), newTranscript())
	g := generator{seed.Rand(0), "2"}
	large := strings.Repeat("\x00\xff\r\n large", 60_000)
	for _, pipeline := range []string{
		"SET a LARGE; SET a LARGE NX; SET a LARGE bogus; APPEND a LARGE extra; nothing LARGE",
		"APPEND a LARGE; SETRANGE a 8191 LARGE; SETRANGE a 536870911 LARGE; COPY a b; SETBIT b 0 1",
		"MULTI; SET a LARGE; DISCARD; MULTI; SETEX c 1000 LARGE; APPEND b LARGE; RENAME c d; EXEC",
		"MGET a b c d; INFO persistence",
	} {
		c.send(func(args []string) string {
			args = slices.Clone(args)
			if i := slices.Index(args, "LARGE"); i >= 0 {
				args[i] = large
			}
			return wire.Multibulk(args...)
		}, g.expand(pipeline)...)
	}
}

// These are too rare among the random sessions.
func TestAWatchSeesOnlyItsOwnDatabaseAsInRedis(t *testing.T) {
	theirs, ours, r := testkit.Redis(t), testkit.StartRESP(t).RESPAddr, newTranscript()
	client, other := dialPair(t, ours, theirs, r), dialPair(t, ours, theirs, r)
	g := generator{seed.Rand(0), "2"}
	for _, write := range []string{
		"INCR a", "INCR b", "INCR text", "FLUSHDB", "FLUSHALL", "MOVE a 1", "MOVE b 1", "MOVE a 2", "COPY a b DB 1", "COPY a a DB 1 REPLACE",
		"MSETNX b 1 c 1", "MSETNX b 1 a 1", "GETEX a", "GETEX a PERSIST", "GETEX a EX 9000", "RESTORE a 0 <payload>", "RESTORE b 0 <payload>",
	} {
		for _, database := range []string{"0", "1"} {
			client.send(g.encode, g.expand("FLUSHALL; MSET a 1 b 2; SELECT 1; MSET a 10 text x; WATCH a b text; SELECT 2")...)
			other.send(g.encode, g.expand("SELECT "+database+"; "+write)...)
			client.send(g.encode, g.expand("MULTI; DBSIZE; SELECT 1; MGET a b; EXEC; DBSIZE; SELECT 0; MGET a b")...)
		}
	}
}
