package cli_test

import (
	"bytes"
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/proc"
	"github.com/bitfield/bitfield/test/internal/rest"
)

// importPiece is how much of a value the importer reads at once.
const importPiece = 1 << 20

// migration is a Redis and the server that it is imported to.
type migration struct {
	*testkit.Server
	t     *testing.T
	addr  string
	redis *redis.Client
}

// newMigration passes args to redis-server.
func newMigration(t *testing.T, args ...string) *migration {
	return migrationFrom(t, testkit.Redis(t, args...))
}

func migrationFrom(t *testing.T, addr string) *migration {
	return &migration{t: t, addr: addr, redis: dialRedis(t, addr), Server: testkit.Start(t)}
}

func dialRedis(t *testing.T, addr string) *redis.Client {
	client := redis.NewClient(&redis.Options{Addr: addr, ReadTimeout: time.Minute})
	t.Cleanup(func() { _ = client.Close() })
	return client
}

// runOnRedis runs a command on Redis, from any goroutine.
func (m *migration) runOnRedis(args ...any) {
	if err := m.redis.Do(context.Background(), args...).Err(); err != nil {
		m.t.Error(err)
	}
}

// wantSame checks that the server has Redis's bytes and expiry for each key.
func (m *migration) wantSame(keys ...string) {
	m.t.Helper()
	for _, key := range keys {
		path := url.PathEscape(key)
		want, err := m.redis.Get(m.t.Context(), key).Bytes()
		testkit.Must(m.t, err)
		if got := m.OK(http.MethodGet, "/v1/keys/"+path, "").Body; !bytes.Equal(got, want) {
			m.t.Errorf("%q: got %d bytes that differ from Redis's %d", key, len(got), len(want))
		}
		var info struct {
			TTL int64 `json:"ttl_ms"`
		}
		m.JSON(http.MethodGet, "/v1/keys/"+path+"/info", "", &info)
		ttl, err := m.redis.Do(m.t.Context(), "pttl", key).Int64()
		testkit.Must(m.t, err)
		if (ttl < 0) != (info.TTL == 0) || max(ttl-info.TTL, info.TTL-ttl) > 30_000 {
			m.t.Errorf("%q: %d ms to live, and %d in Redis", key, info.TTL, ttl)
		}
	}
}

// relay forwards l to Redis. It calls midway before it passes on a request for
// the second piece of a value, and drops the connection if that returns false.
func (m *migration) relay(l net.Listener, midway func() bool) string {
	return relayTo(m.t, l, func() string { return m.addr }, func(request []byte) bool {
		return !bytes.Contains(request, fmt.Appendf(nil, "\n%d\r", importPiece)) || midway()
	})
}

// relayTo forwards each connection of l to the address that pick returns. It shows pass
// all that the client sends, and drops the connection if that returns false.
func relayTo(t *testing.T, l net.Listener, pick func() string, pass func(request []byte) bool) string {
	var running sync.WaitGroup
	t.Cleanup(func() { _ = l.Close(); running.Wait() })
	forward := func(client net.Conn) {
		defer client.Close()
		server, err := net.Dial("tcp", pick())
		if err != nil {
			return
		}
		defer server.Close()
		running.Go(func() { _, _ = io.Copy(client, server); _ = client.Close() })
		for b := make([]byte, 64<<10); ; {
			n, err := client.Read(b)
			if err != nil || !pass(b[:n]) {
				return
			}
			_, _ = server.Write(b[:n])
		}
	}
	running.Go(func() {
		for client, err := l.Accept(); err == nil; client, err = l.Accept() {
			running.Go(func() { forward(client) })
		}
	})
	return l.Addr().String()
}

// startProxy returns the URL of a proxy to the server. handle decides what happens to each
// request.
func (m *migration) startProxy(handle func(w http.ResponseWriter, r *http.Request, next http.Handler)) string {
	target, err := url.Parse(m.URL)
	testkit.Must(m.t, err)
	next := httputil.NewSingleHostReverseProxy(target)
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { handle(w, r, next) }))
	m.t.Cleanup(proxy.Close)
	return proxy.URL
}

func listen(t *testing.T) net.Listener {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	testkit.Must(t, err)
	return l
}

func startImport(t *testing.T, from, to string, flags ...string) *testkit.Process {
	return proc.Start(t, append([]string{"import", "--from", from, "--url", to}, flags...)...)
}

func TestImportCopiesBytesAndExpiryAndCanRunAgain(t *testing.T) {
	m := newMigration(t)
	keys := []string{"/", "a/b", "a%2Fb", "%", ".", "..", "../x", "a/info", "a b+c?d#e", "\xff\x00\r\n\"\\", "é", strings.Repeat("\xfe", 32_000)}
	for _, key := range keys {
		m.runOnRedis("set", key, key)
	}
	for i, n := range []int{0, importPiece, importPiece + 1, 2 * importPiece} {
		keys = append(keys, fmt.Sprint("size", i))
		m.runOnRedis("set", keys[len(keys)-1], testkit.Noise(0, n))
	}
	for i := range 7 {
		m.runOnRedis("rpush", fmt.Sprint("list", i), "x")
	}
	m.runOnRedis("hset", "\x1b[2J", "f", "v")

	// Each key is imported once with an expiry and once without.
	for round := range 2 {
		for i, key := range keys {
			m.runOnRedis("persist", key)
			if i%2 == round {
				m.runOnRedis("pexpire", key, int64(i+1)*1e12)
			}
		}
		proc.WantExit(t, startImport(t, "redis://"+m.addr, m.URL+"/"), 0, "Copied and verified 16 keys",
			`Skipped 7 keys of type "list"`, "and 2 more", "Skipped 1 key of type \"hash\":\n  \"\\x1b[2J\"\n")
		m.wantSame(keys...)
		m.runOnRedis("set", "size3", "shorter")
	}
}

func TestImportMatchesAcrossPagesAndReportsImpossibleKeys(t *testing.T) {
	m := newMigration(t)
	m.runOnRedis("eval", "for i = 1, 3000 do redis.call('set', 'k' .. i, i) end return 1", 0)
	proc.WantExit(t, startImport(t, "redis://"+m.addr, m.URL, "--match", "k*00"), 0, "Copied and verified 30 keys")
	var page struct{ Keys []string }
	m.JSON(http.MethodGet, "/v1/keys?prefix=k", "", &page)
	if len(page.Keys) != 30 {
		t.Errorf("got %q", page.Keys)
	}
	m.wantSame(page.Keys...)

	m.runOnRedis("flushall")
	m.runOnRedis("mset", "", "x", strings.Repeat("k", 32_001), "x", "good", "x")
	proc.WantExit(t, startImport(t, "redis://"+m.addr, m.URL), 1, "1 to 32000 bytes", `  ""`, "(32001 bytes)", "2 keys could not be imported")
	m.wantSame("good")
}

func TestImportNeverTearsAValue(t *testing.T) {
	m := newMigration(t)
	const length = 2*importPiece + 5
	rewrite := []any{"bitfield", "k", "incrby", "u8", 0, 1, "incrby", "u8", 8 * (length - 1), 1}
	for _, c := range []struct {
		name    string
		command []any // run in mid-copy; nil drops the connection
		times   int64
		status  int
		says    string
		copied  bool
	}{
		{"changes once", rewrite, 1, 0, "verified 1 key", true},
		{"gets an expiry", []any{"expire", "k", 1000}, 1, 0, "verified 1 key", true},
		{"shrinks", []any{"set", "k", "small"}, 1, 0, "verified 1 key", true},
		{"loses its connection", nil, 1, 0, "verified 1 key", true},
		{"vanishes", []any{"del", "k"}, 1, 0, "1 key expired or vanished", false},
		{"becomes a list", []any{"eval", "redis.call('del', 'k') return redis.call('rpush', 'k', 1)", 0}, 1, 0, `type "list"`, false},
		{"keeps changing", rewrite, 100, 1, "kept changing in Redis during its copy):\n  \"k\"", false},
	} {
		t.Log("a key that", c.name)
		m.runOnRedis("set", "k", make([]byte, length))
		m.OK(http.MethodPut, "/v1/keys/k", "before")
		var calls atomic.Int64
		from := m.relay(listen(t), func() bool {
			if calls.Add(1) > c.times {
				return true
			}
			if c.command != nil {
				m.runOnRedis(c.command...)
			}
			return c.command != nil
		})
		proc.WantExit(t, startImport(t, "redis://"+from, m.URL), c.status, c.says)
		if calls.Load() == 0 {
			t.Error("the value was not read in pieces")
		}
		if c.copied {
			m.wantSame("k")
		} else if got := rest.Fetch(t, m.Server, "k").Bytes; string(got) != "before" {
			t.Errorf("the server's value was replaced by %d bytes", len(got))
		}
	}
}

func TestInterruptedImportLeavesNoKeyWithoutItsExpiry(t *testing.T) {
	testkit.NeedSignals(t)
	m := newMigration(t)
	m.runOnRedis("set", "k", make([]byte, importPiece+1), "ex", 1000)
	uploaded, resume := make(chan struct{}), make(chan struct{})
	to := m.startProxy(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		next.ServeHTTP(w, r)
		if r.Method == http.MethodPut && r.URL.Path == "/v1/keys/k" {
			close(uploaded)
			<-resume // the reply is still in its buffer
		}
	})
	p := startImport(t, "redis://"+m.addr, to)
	select {
	case <-uploaded:
	case <-time.After(time.Minute):
		t.Error("nothing was uploaded")
	}
	time.AfterFunc(100*time.Millisecond, func() { close(resume) })
	// The exit status is not checked, because it is zero if the reply arrives before the
	// signal.
	_ = p.Stop()
	m.wantSame("k")
}

func TestImportRetriesABusyServerAndCatchesAWrongCopy(t *testing.T) {
	m := newMigration(t)
	m.runOnRedis("mset", "small", "x", "large", make([]byte, 2*importPiece), "mangled", "right")
	m.runOnRedis("expire", "large", 1000)
	var refused sync.Map
	to := m.startProxy(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if _, again := refused.LoadOrStore(r.Method+r.URL.Path, nil); !again {
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		if r.Method == http.MethodPut && r.URL.Path == "/v1/keys/mangled" {
			r.Body = io.NopCloser(strings.NewReader("wrong"))
		}
		next.ServeHTTP(w, r)
	})
	refused.Store("PUT/v1/keys/mangled", nil)
	refused.Store("GET/v1/keys/mangled", nil)
	proc.WantExit(t, startImport(t, "redis://"+m.addr, to), 1, "Copied 2 keys", "read back different", `"mangled"`)
	m.wantSame("small", "large")
}

func TestImportOverTLSChecksTheCertificate(t *testing.T) {
	m := newMigration(t)
	m.runOnRedis("set", "k", "v")
	issuer := httptest.NewTLSServer(nil)
	issuer.Close()
	from := "rediss://" + m.relay(tls.NewListener(listen(t), &tls.Config{Certificates: issuer.TLS.Certificates}), nil)
	proc.WantExit(t, startImport(t, from, m.URL), 1, "certificate")
	proc.WantExit(t, startImport(t, from+"?skip_verify=true", m.URL), 0)
	m.wantSame("k")
}

func TestImportNamesWhatIsWrongAndNoPassword(t *testing.T) {
	locked := testkit.Redis(t, "--requirepass", "hunter/2")
	from := "redis://:hunter%2F2@" + locked
	s := testkit.Start(t, "--token", "full", "--read-token", "read")
	unusedAddr, err := testkit.FreeAddr()
	testkit.Must(t, err)
	noAuth := testkit.Redis(t, "--rename-command", "AUTH", "", "--rename-command", "HELLO", "")
	limited := testkit.Redis(t, "--user", "default", "on", "nopass", "~*", "+@all", "-getrange", "-info")
	testkit.Must(t, dialRedis(t, limited).Set(t.Context(), "k", "v", 0).Err())
	website := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "<html>") }))
	defer website.Close()

	for _, c := range []struct {
		from, to, flags string
		status          int
		says            string
	}{
		{from, s.URL, "--token full", 0, "verified 0 keys"},
		{from, s.URL, "", 1, "token is missing or wrong"},
		{from, s.URL, "--token hunter", 1, "token is missing or wrong"},
		{from, s.URL, "--token read", 1, "can only read"},
		{from, s.URL + "/v1", "--token full", 1, "without /v1"},
		{from, website.URL, "", 1, "not from a Bitfield server"},
		{from, "http://" + unusedAddr, "", 1, "no answer from the server"},
		{from, unusedAddr, "", 1, "no answer from the server at http://"},
		{from, "redis://" + unusedAddr, "", 1, "--url must be"},
		{from, "http://u:hunter@" + unusedAddr, "", 1, "--url takes no user"},
		{from, s.URL, "--match=", 2, "is empty"},
		{"redis://" + locked, s.URL, "", 1, "refused the login"},
		{"redis://:hunter3@" + locked, s.URL, "", 1, "refused the login"},
		{"redis://:hunter@" + noAuth, s.URL, "", 1, "unknown command"},
		{"redis://:hunter/2@" + locked, s.URL, "", 1, "percent-encoded"},
		{"redis://:hunter@" + unusedAddr, s.URL, "", 1, "no answer from a Redis"},
		{from + "/99", s.URL, "", 1, "out of range"},
		{from + "/x", s.URL, "", 1, "not a database number"},
		{"redis://" + website.Listener.Addr().String(), s.URL, "", 1, "no answer from a Redis"},
		{"redis://" + limited, s.URL, "--token full", 1, "NOPERM"},
	} {
		proc.WantExit(t, startImport(t, c.from, c.to, strings.Fields(c.flags)...), c.status, c.says)
	}
}
