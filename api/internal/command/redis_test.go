package command

import (
	"bufio"
	"errors"
	"flag"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"net"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/store"
)

var (
	seed  = flag.Uint64("seed", 1, "seed of the random commands")
	steps = flag.Int("steps", 4000, "number of random commands")
)

// redis is a connection to a real server. Client libraries blur the kinds of
// reply, which are what these tests compare.
type redis struct {
	t    *testing.T
	conn net.Conn
	in   *bufio.Reader
}

// dialRedis starts a server. The reference is Redis 7.0; later versions differ in details.
func dialRedis(t *testing.T) *redis {
	conn, err := net.Dial("tcp", testkit.Redis(t))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	return &redis{t, conn, bufio.NewReader(conn)}
}

func (r *redis) check(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *redis) do(args ...string) string {
	request := fmt.Appendf(nil, "*%d\r\n", len(args))
	for _, arg := range args {
		request = fmt.Appendf(request, "$%d\r\n%s\r\n", len(arg), arg)
	}
	_, err := r.conn.Write(request)
	r.check(err)
	var w spelling
	r.read(&w)
	return w.String()
}

func (r *redis) read(w *spelling) {
	line, err := r.in.ReadString('\n')
	r.check(err)
	kind, text := line[0], line[1:len(line)-2]
	n, _ := strconv.ParseInt(text, 10, 64)
	switch {
	case kind == '-':
		w.WriteString("! " + text)
	case kind == '+':
		w.Status(text)
	case kind == ':':
		w.Int(n)
	case n < 0:
		w.Null()
	case kind == '$':
		r.check(w.Bulk(io.LimitReader(r.in, n), n))
		_, err = r.in.Discard(2)
		r.check(err)
	default:
		w.Array(int(n))
		for range n {
			r.read(w)
		}
	}
}

func toBytes(args []string) (converted [][]byte) {
	for _, arg := range args {
		converted = append(converted, []byte(arg))
	}
	return converted
}

// differsOnPurpose reports whether args meets a documented difference from
// Redis 7.0. The generator makes no #index whose product overflows.
func differsOnPurpose(redis *redis, args []string) bool {
	call, err := narrow.Parse(toBytes(args))
	if errors.Is(err, store.ErrInvalidKey) {
		return true
	}
	if call.expansion != nil && args[2] == number(math.MaxInt64) { // Redis lets the expiry wrap around.
		return true
	}
	if cmd, ok := call.cmd.(*store.Bitfield); ok {
		return slices.ContainsFunc(cmd.Ops, func(op engine.Op) bool {
			return op.Kind == engine.Set && op.Overflow == engine.Sat &&
				(op.Value < 0 && !op.Type.Signed() || op.Value < op.Type.Max()-math.MaxInt64 && op.Type.Bits() < 64)
		})
	}
	if err == nil || len(args) < 3 || args[0] != "bitcount" && args[0] != "bitpos" {
		return false
	}
	// Redis stops checking a range once it sees a missing key, or reversed negative ends.
	if args[0] == "bitcount" && len(args) == 5 {
		if r, err := parseRange(toBytes(args[2:4])); err == nil && r.End < r.Start && r.Start < 0 {
			return true
		}
	}
	return redis.do("EXISTS", args[1]) == "0"
}

// agree reports whether two replies differ only as two servers' replies may.
func agree(name, a, b string) bool {
	x, errX := strconv.ParseInt(a, 10, 64)
	y, errY := strconv.ParseInt(b, 10, 64)
	switch name {
	case "ttl", "expiretime":
		return a == b || x > 0 && y > 0 && max(x-y, y-x) < 100
	case "pttl", "pexpiretime":
		return a == b || x > 0 && y > 0 && max(x-y, y-x) < 100_000
	case "dump":
		return valueIn(a) == valueIn(b)
	case "randomkey":
		return a == b || a[0] == '{' && b[0] == '{'
	case "memory":
		return a == b || errX == nil && errY == nil
	default:
		return a == b
	}
}

// inOrder runs a command, but sorts the reply of KEYS, and gives the sorted
// keys of a whole walk for SCAN. Cursors other than 0 mean nothing elsewhere.
func inOrder(t *testing.T, do func(...string) string, args []string) string {
	text := do(args...)
	switch {
	case strings.HasPrefix(text, "! "):
		return text
	case args[0] == "keys":
		return fmt.Sprintf("%q", slices.Sorted(slices.Values(names(t, text))))
	case args[0] == "scan":
		return fmt.Sprintf("%q", slices.Compact(slices.Sorted(slices.Values(scanAll(t, do, nil, args[2:]...)))))
	default:
		return text
	}
}

func TestRandomCommandsAgreeWithRedis(t *testing.T) {
	redis, st := dialRedis(t), openStore(t)
	g := generator{rand.New(rand.NewPCG(*seed, 0))}
	var last []string
	var dialect Dialect
	ours := func(args ...string) string { return runIn(t, st, dialect, toBytes(args)) }
	use := func(database int) {
		dialect.Database = database
		redis.do("SELECT", number(database))
	}
	compare := func(args ...string) string {
		got, want := inOrder(t, ours, args), inOrder(t, redis.do, args)
		if !agree(args[0], got, want) {
			t.Fatalf("seed %d, last random command %.40q\n%.40q\n  got %.300s\nRedis %.300s", *seed, last, args, got, want)
		}
		return got
	}
	compared, refused := 0, 0
	for range *steps {
		if g.IntN(20) == 0 {
			use(pick(g, databases...))
		}
		last = g.command()
		mistaken := g.IntN(3) == 0
		if mistaken {
			last = g.addMistakes(last)
		}
		if differsOnPurpose(redis, last) {
			continue
		}
		compared++
		if strings.HasPrefix(compare(last...), "! ") {
			refused++
			continue
		}
		spec, _ := Lookup(toBytes(last))
		if !spec.Write || spec.FirstKey == 0 || last[spec.FirstKey] == "" {
			continue
		}
		key := last[spec.FirstKey]
		if mistaken && (spec.Name == "set" || spec.Name == "getex" || spec.takesPayload() || unitOf[spec.Name] != nil) {
			// The key may be about to expire, at a different moment on each side.
			redis.do("DEL", key)
			ours("DEL", key)
		}
		if len(compare("strlen", key)) > 6 { // a stray offset has made it too long to fetch after each step
			compare("bitpos", key, "1")
			compare("del", key)
		}
		compare("get", key)
		compare("ttl", key)
		compare("bitcount", key)
		if spec.LastKey == 2 {
			compare("get", last[2])
			compare("pttl", last[2])
		}
	}
	for database := range store.Databases {
		use(database)
		compare("keys", "*")
		for _, key := range keys {
			compare("get", key)
			compare("ttl", key)
		}
	}
	if compared < *steps*8/10 || refused < compared/10 || refused > compared/2 {
		t.Errorf("a poor mix: of %d commands, %d were compared and %d of those refused", *steps, compared, refused)
	}
}

func TestTableAgreesWithRedis(t *testing.T) {
	redis := dialRedis(t)
	const script = `
		local c = redis.call('COMMAND', 'INFO', ARGV[1])[1]
		local write = 0
		for _, flag in ipairs(c[3]) do
			if flag.ok == 'write' then write = 1 end
		end
		return {c[2], write, c[4], c[5], c[6]}`
	for _, spec := range Specs() {
		write := 0
		if spec.Write {
			write = 1
		}
		got := fmt.Sprintf("[%d,%d,%d,%d,%d]", spec.Arity, write, spec.FirstKey, spec.LastKey, spec.KeyStep)
		if want := redis.do("EVAL", script, "0", spec.Name); got != want {
			t.Errorf("%s has arity, write flag and keys %s; in Redis %s", spec.Name, got, want)
		}
	}
}

// These are too rare among the random commands.
func TestCornersOfTheKeyCommandsAgreeWithRedis(t *testing.T) {
	redis, ours := dialRedis(t), runOn(t, openStore(t))
	for _, line := range []string{
		"EXPIREAT a 0", "PEXPIREAT a 0", "PEXPIREAT a -9223372036854775808", "PEXPIREAT a 9223372036854775807",
		"EXPIREAT a 9223372036854776", "PEXPIRE a 9223372036854775807", "PExpire a x nx xx", "PEXPIREAT a 99999999999499 LT",
		"SetEx a 0 v", "PSETEX a -1 v", "SETEX a 9223372036854775 v", "MSET a 1 b", "MSET a 1 a 2",
		"RENAME a a", "RENAMENX a a", "RENAME b b", "RENAMENX b a", "COPY b b", "COPY a a DB 1", "COPY a a x",
		"COPY a b DB", "COPY a b DB x", "COPY a b DB -1", "COPY a b DB 2147483648", "COPY a b DB -2147483649",
		`SCAN ""`, "SCAN +0", "SCAN -0", "SCAN 00", `SCAN "0\x00x"`, `SCAN " 0"`, "SCAN -", "SCAN +-0", "SCAN 0x0", "SCAN 0_0",
		"SCAN 18446744073709551616", "SCAN x COUNT", "SCAN 0 COUNT 0", "SCAN 0 COUNT x", "SCAN 0 COUNT 1000000",
		`SCAN 0 MATCH ""`, "SCAN 0 TYPE none", "SCAN 0 TYPE hash TYPE string", `KEYS ""`,
		"MEMORY", "MEMORY nothing", "MEMORY Usage", "MEMORY help x", "MEMORY USAGE b", "MEMORY USAGE b SAMPLES -1",
		"MEMORY USAGE b SAMPLES x", "MEMORY USAGE b SAMPLES", "FLUSHDB now", "DBSIZE x",
		"GETEX a EX 0", "GETEX b EX 0", "GETEX b EX x", "GETEX b KEEPTTL", "GETEX a PXAT 1", "GETEX a PERSIST EX 1", "GETEX a EX",
		"MSETNX c 1 c 2", "GET c", "MSETNX d 1 a 2", "GET d", "MSETNX d 1 e", "MOVE a 0", "MOVE b 0", "MOVE a 16", "MOVE a 2147483648",
		"DECRBY a -9223372036854775808", "INCRBY n -9223372036854775808", "DECR n", "INCRBY n 9223372036854775807", "INCR n", "GET n",
		`DEL "" a`, `UNLINK ""`, `EXISTS ""`, "TOUCH a a " + strings.Repeat("k", store.MaxKeyLength+1),
	} {
		var args []string
		for _, arg := range split(t, line) {
			args = append(args, string(arg))
		}
		for _, args := range [][]string{{"SET", "a", "v"}, args, {"GET", "a"}, {"PEXPIRETIME", "a"}} {
			if got, want := ours(args...), redis.do(args...); got != want {
				t.Errorf("%s: %q\n  got %s\nRedis %s", line, args, got, want)
			}
		}
	}
}
