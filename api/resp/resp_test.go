package resp

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/bitfield/bitfield/access"
	"github.com/bitfield/bitfield/internal/budget"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/store"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(testkit.BothDrivers{M: m}) }

type fixture struct {
	*testing.T
	*Server
	addr string
}

func (f *fixture) must(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

func setup(t *testing.T, opts Options, tune ...func(*limits)) *fixture {
	return setupWithMemory(t, 0, opts, tune...)
}

func setupWithMemory(t *testing.T, requestMemory int64, opts Options, tune ...func(*limits)) *fixture {
	t.Parallel()
	f := &fixture{T: t}
	st, err := store.Open(store.Options{Dir: t.TempDir(), RequestMemory: requestMemory})
	f.must(err)
	l := defaultLimits
	for _, change := range tune {
		change(&l)
	}
	opts.Logger = slog.New(slog.NewTextHandler(t.Output(), nil))
	opts.Goroutines = testkit.OnGoroutines()
	f.Server = newServer(st, opts, l)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	f.must(err)
	f.addr = listener.Addr().String()
	served := make(chan error)
	go func() { served <- f.Serve(listener) }()
	t.Cleanup(func() {
		f.Shutdown(context.Background())
		f.must(<-served)
		f.must(st.Close())
		if used := f.budget.Used(); used != 0 {
			t.Errorf("%d bytes of the budget were not given back", used)
		}
	})
	return f
}

type peer struct {
	*fixture
	*bufio.Reader
	conn net.Conn
}

func (f *fixture) dial() *peer {
	conn, err := net.Dial("tcp", f.addr)
	f.must(err)
	f.must(conn.SetDeadline(time.Now().Add(time.Minute)))
	f.Cleanup(func() { _ = conn.Close() })
	return &peer{f, bufio.NewReader(conn), conn}
}

func array(args ...string) string {
	text := fmt.Sprintf("*%d\r\n", len(args))
	for _, arg := range args {
		text += bulk(arg)
	}
	return text
}

func bulk(text string) string { return fmt.Sprintf("$%d\r\n%s\r\n", len(text), text) }

func (p *peer) say(request, want string) {
	p.Helper()
	_, err := io.WriteString(p.conn, request)
	p.must(err)
	got := make([]byte, len(want))
	if n, err := io.ReadFull(p, got); string(got) != want {
		p.Fatalf("%.80q\n got %.200q, %v\nwant %.200q", request, got[:n], err, want)
	}
}

func (p *peer) sayLast(request, want string) {
	p.Helper()
	p.say(request, want)
	if rest, _ := io.ReadAll(p); len(rest) > 0 {
		p.Fatalf("%.80q was followed by %.80q", request, rest)
	}
}

func TestPipelineSharesASync(t *testing.T) {
	f := setup(t, Options{})
	var want strings.Builder
	for i := range 200 {
		fmt.Fprintf(&want, "*1\r\n:%d\r\n$1\r\n%s\r\n", i+1, []byte{byte(i + 1)})
	}
	f.dial().say(strings.Repeat("BITFIELD k INCRBY u8 0 1\r\nGET k\r\n", 200), want.String())
	if syncs := f.store.Stats().Syncs; syncs > 5 {
		t.Errorf("200 pipelined writes took %d syncs", syncs)
	}
}

func TestReplyDoesNotWaitForTheRestOfTheNextCommand(t *testing.T) {
	p := setup(t, Options{}).dial()
	p.say("SET k v\r\n*2\r\n$3\r\nGET\r\n$1", "+OK\r\n")
	p.say("\r\nk\r\n", "$1\r\nv\r\n")
}

func TestLongValuesAreStreamed(t *testing.T) {
	f := setupWithMemory(t, budget.Staging, Options{}, func(l *limits) { l.command = 1 << 20 })
	p, value := f.dial(), strings.Repeat("0123456789", 130_000)
	p.say(array("SET", "k", value, "EX", "100")+"TTL k\r\n", "+OK\r\n:100\r\n")
	p.say("MULTI\r\n"+array("APPEND", "k", value)+array("SET", "k", value, "NX")+array("SET", "k", value, "?")+"EXEC\r\n",
		"+OK\r\n+QUEUED\r\n+QUEUED\r\n+QUEUED\r\n*3\r\n:2600000\r\n$-1\r\n-ERR syntax error\r\n")
	p.say("GET k\r\n", bulk(value+value))

	cut := f.dial()
	cut.say(array("SET", "k", value)[:len(value)], "")
	f.must(cut.conn.(*net.TCPConn).CloseWrite())
	_, err := io.Copy(io.Discard, cut)
	f.must(err)
	p.say("STRLEN k\r\n", ":2600000\r\n")
	uploads := &store.List{Private: true, Limit: 1}
	f.must(f.store.Do(t.Context(), uploads))
	if len(uploads.Keys) > 0 {
		t.Errorf("%q was left behind", uploads.Keys)
	}
}

func TestOversizedCommandIsRefusedBeforeItHasArrived(t *testing.T) {
	f := setup(t, Options{})
	for request, reason := range map[string]string{
		"*1048577\r\n":        "a command may have at most 1048576 arguments",
		"*1\r\n$16777217\r\n": "a command may have 16 MiB besides the value that it stores",
	} {
		f.dial().say(request, "-ERR Protocol error: "+reason+"\r\n")
	}
}

func TestMalformedInputEndsTheConnectionWithAReason(t *testing.T) {
	f := setup(t, Options{})
	for request, reason := range map[string]string{
		"*2147483648\r\n":                    "invalid multibulk length",
		"*1\r\n$536870913\r\n":               "invalid bulk length",
		"*1\r\n+PING\r\n":                    "expected '$', got '+'",
		strings.Repeat("x", maxLine+1):       "too big inline request",
		"*" + strings.Repeat("1", maxLine):   "too big mbulk count string",
		"*1\r\n$" + strings.Repeat("1", 1e5): "too big bulk count string",
	} {
		f.dial().sayLast("PING\r\n"+request, "+PONG\r\n-ERR Protocol error: "+reason+"\r\n")
	}
}

func TestClientsShareABudgetThatSmallCommandsDoNotNeed(t *testing.T) {
	f := setupWithMemory(t, 1<<20, Options{})
	hog, text := f.dial(), strings.Repeat("x", 900<<10)
	hog.say("MULTI\r\n"+array("ECHO", text[:450<<10]), "+OK\r\n+QUEUED\r\n")
	f.dial().say(array("ECHO", text)+"PING\r\n", "-OOM "+problem.From(budget.ErrSpent).Detail+"\r\n+PONG\r\n")
	f.dial().say("SET k v\r\n", "+OK\r\n")
	hog.say("DISCARD\r\nPING\r\n", "+OK\r\n+PONG\r\n")
	f.dial().say(array("ECHO", text), bulk(text))
}

func TestEndlessTransactionIsRefusedAndRunsNothing(t *testing.T) {
	p := setup(t, Options{}, func(l *limits) { l.queued, l.watched = 3, 2 }).dial()
	three := "MULTI\r\n" + strings.Repeat("APPEND k x\r\n", 3)
	queued := "+OK\r\n" + strings.Repeat("+QUEUED\r\n", 3)
	p.say(three+"EXEC\r\n", queued+"*3\r\n:1\r\n:2\r\n:3\r\n")
	p.say(three+"PING\r\nEXEC\r\nGET k\r\n", queued+"-ERR a transaction may have 3 commands and 32 MiB\r\n-"+string(errAborted)+"\r\n"+bulk("xxx"))
	p.say("WATCH a b a\r\nWATCH c\r\n", "+OK\r\n-ERR a connection may watch 2 keys\r\n")
}

func TestClientMaySendAWholePipelineBeforeItReads(t *testing.T) {
	text := strings.Repeat("x", 8<<10)
	const n = 2000 // more than the sockets hold, either way
	setup(t, Options{}).dial().say(strings.Repeat(array("ECHO", text), n), strings.Repeat(bulk(text), n))
}

func TestClientThatNeverReadsIsDropped(t *testing.T) {
	f := setup(t, Options{}, func(l *limits) { l.readAhead, l.stall = 1<<20, 100*time.Millisecond })
	p, request := f.dial(), []byte(array("ECHO", strings.Repeat("x", 8<<10)))
	for {
		if _, err := p.conn.Write(request); err != nil {
			if errors.Is(err, os.ErrDeadlineExceeded) {
				t.Fatal("the server kept the connection")
			}
			break
		}
	}
	f.dial().say("PING\r\n", "+PONG\r\n")
}

func TestHTTPRequestRunsNothing(t *testing.T) {
	f := setup(t, Options{})
	p := f.dial()
	p.say("SET /k v\r\n", "+OK\r\n")
	for _, method := range []string{"POST", "GET", "PUT", "DEL", "SET"} {
		f.dial().sayLast(method+" /k HTTP/1.1\r\nFLUSHALL\r\nHost: localhost\r\n\r\nFLUSHALL\r\n", "")
	}
	f.dial().sayLast("Host: localhost\r\nFLUSHALL\r\n", "")
	p.say("GET /k\r\n", bulk("v"))
}

func TestTokensArePasswords(t *testing.T) {
	f := setup(t, Options{Access: &access.Policy{Token: "full", ReadToken: "read"}})
	p := f.dial()
	noAuth, denied := "-"+string(errNoAuth)+"\r\n", "-"+notPermitted("set").Error()+"\r\n"
	p.say("GET k\r\nPING\r\nMULTI\r\nINFO\r\n", strings.Repeat(noAuth, 4))
	p.say("AUTH no\r\nAUTH other full\r\nHELLO 3 AUTH default no\r\nGET k\r\n", strings.Repeat("-"+string(errWrongPass)+"\r\n", 3)+noAuth)
	p.say("AUTH read\r\nGET k\r\nSET k v\r\n"+array("SET", "k", strings.Repeat("x", 1<<20)), "+OK\r\n$-1\r\n"+denied+denied)
	p.say("MULTI\r\nSET k v\r\nEXEC\r\n", "+OK\r\n"+denied+"-"+string(errAborted)+"\r\n")
	if writes := f.store.Stats().Writes; writes != 0 {
		t.Errorf("%d writes without the right", writes)
	}
	p.say("AUTH default full\r\nSET k v\r\nRESET\r\nGET k\r\n", "+OK\r\n+OK\r\n+RESET\r\n"+noAuth)
	p.sayLast("*11\r\n", "-ERR Protocol error: unauthenticated multibulk length\r\n")
	f.dial().sayLast("*1\r\n$16385\r\n", "-ERR Protocol error: unauthenticated bulk length\r\n")
}

func TestClientsPastTheLimitAreToldSo(t *testing.T) {
	f := setup(t, Options{MaxClients: 1})
	f.dial().say("PING\r\n", "+PONG\r\n")
	f.dial().sayLast("PING\r\n", "-ERR max number of clients reached\r\n")
}

func FuzzParser(f *testing.F) {
	for _, seed := range []string{
		array("SET", "k", "v") + array("GET", ""), "PING\r\n\r\nECHO \"a\\x00\" 'b'\n", "*0\r\n*-1\r\n*1\r\n$-1\r\n",
		"*2\r\n$3\r\nSET\r\n$999999999999\r\n", "*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$600000\r\nx", "GET / HTTP/1.1\r\n", "*1\r\n\r", "*\r\n",
	} {
		f.Add([]byte(seed), uint8(3))
	}
	parse := func(r io.Reader) (commands []string, err error) {
		p := parser{in: bufio.NewReaderSize(r, readBuffer), limit: 1 << 20, authenticated: true, memory: reservation{account: new(budget.Account)}, stream: func(io.Reader) {}}
		p.memory.account.Init(budget.New(1 << 30))
		for {
			args, err := p.next()
			if err != nil {
				return commands, err
			}
			commands = append(commands, array(texts(args)...))
		}
	}
	// The commands depend neither on how the input is cut, nor on how they were written.
	f.Fuzz(func(t *testing.T, input []byte, step uint8) {
		whole, _ := parse(bytes.NewReader(input))
		var parts []io.Reader
		for rest := input; len(rest) > 0; rest = rest[min(len(rest), int(step)+1):] {
			parts = append(parts, bytes.NewReader(rest[:min(len(rest), int(step)+1)]))
		}
		cut, _ := parse(io.MultiReader(parts...))
		want := strings.Join(whole, "")
		again, err := parse(strings.NewReader(want))
		if len(input) < maxLine && strings.Join(cut, "") != want || strings.Join(again, "") != want || !errors.Is(err, io.EOF) {
			t.Errorf("whole %q, in parts %q, written again %q, %v", whole, cut, again, err)
		}
	})
}

func texts(args [][]byte) (converted []string) {
	for _, arg := range args {
		converted = append(converted, string(arg))
	}
	return converted
}
