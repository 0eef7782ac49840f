package redis_test

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"net/http"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
	"github.com/bitfield/bitfield/test/internal/rest"
)

// increments is the length of the tests' pipelines. Each command increments a byte of its
// own, so a byte above 1 shows a command that applied twice.
const increments = 1000

// startIncrements has a library send its pipeline to addr, for the key of its own name. A
// name that ends in "-once" turns resending off as the manual says. The returned function
// waits for the end, and reports whether the library saw no error.
func startIncrements(t *testing.T, library, addr string) (passed func() bool) {
	var p *testkit.Process
	switch library {
	case "go-redis":
		return startGoRedis(t, library, &redis.Options{Addr: addr})
	case "go-redis-once":
		return startGoRedis(t, library, &redis.Options{Addr: addr, MaxRetries: -1})
	case "redis-py-once":
		testkit.NeedLibrary(t, "redis-py", "/usr/bin/python3", "-c", "import redis")
		p = testkit.StartProgram(t, "/usr/bin/python3", filepath.Join("clients", "increments.py"), library, "redis://"+addr)
	default:
		testkit.NeedLibrary(t, "ioredis and node-redis", "node", "-e", "require.resolve('ioredis'), require.resolve('redis')")
		p = testkit.StartProgram(t, "node", filepath.Join("clients", "increments.js"), library, "redis://"+addr)
	}
	return func() bool {
		testkit.Must(t, p.Wait())
		return strings.Contains(p.Output(), "passed\n")
	}
}

func startGoRedis(t *testing.T, key string, options *redis.Options) (passed func() bool) {
	client := redis.NewClient(options)
	t.Cleanup(func() { _ = client.Close() })
	pipe, result := client.Pipeline(), make(chan error, 1)
	for i := range increments {
		pipe.BitField(t.Context(), key, "INCRBY", "u8", fmt.Sprint("#", i), 1)
	}
	go func() {
		_, err := pipe.Exec(t.Context())
		result <- err
	}()
	return func() bool { return <-result == nil }
}

// countApplied returns how many of a library's increments applied once, and how many more often.
func countApplied(t *testing.T, s *testkit.Server, library string) (once, repeated int) {
	value := rest.Fetch(t, s, library).Bytes
	once = bytes.Count(value, []byte{1})
	return once, len(value) - once - bytes.Count(value, []byte{0})
}

// interceptPipeline returns the address of a relay to addr. Before it passes on the first
// increment, it calls keepReplies. If that returns false, the relay closes the client's
// connection in place of the next reply.
func interceptPipeline(t *testing.T, addr string, keepReplies func() bool) string {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	testkit.Must(t, err)
	t.Cleanup(func() { _ = l.Close() })
	var first sync.Once
	forward := func(client net.Conn) {
		defer client.Close()
		server, err := net.Dial("tcp", addr)
		if err != nil {
			return
		}
		defer server.Close()
		var dropping atomic.Bool
		go func() {
			defer client.Close()
			copyWhile(client, server, func([]byte) bool { return !dropping.Load() })
		}()
		copyWhile(server, client, func(request []byte) bool {
			if bytes.Contains(request, []byte("INCRBY")) {
				first.Do(func() { dropping.Store(!keepReplies()) })
			}
			return true
		})
	}
	go func() {
		for client, err := l.Accept(); err == nil; client, err = l.Accept() {
			go forward(client)
		}
	}()
	return l.Addr().String()
}

func copyWhile(to io.Writer, from io.Reader, pass func([]byte) bool) {
	for b := make([]byte, 256<<10); ; {
		n, err := from.Read(b)
		if err != nil || !pass(b[:n]) {
			return
		}
		_, _ = to.Write(b[:n])
	}
}

func TestNoLibraryRepeatsAPipelineWhenNATSIsDown(t *testing.T) {
	t.Parallel()
	// The first outage outlasts one step of a pipeline, and the second go-redis's timeout too.
	var running sync.WaitGroup
	for _, outage := range []time.Duration{4 * time.Second, 5500 * time.Millisecond} {
		running.Go(func() { t.Run(outage.String(), func(t *testing.T) { pipelineThroughOutage(t, outage) }) })
	}
	running.Wait()
}

func pipelineThroughOutage(t *testing.T, outage time.Duration) {
	nats := testkit.NATS(t, 1)
	s := testkit.StartRESP(t, "--nats-url", nats.URL(), "--nats-replicas", "1")

	// The scripts are slow to start, so their pipelines are held until NATS is down.
	var held atomic.Int64
	down, results := make(chan struct{}), map[string]func() bool{}
	for _, library := range []string{"ioredis", "node-redis", "redis-py-once"} {
		results[library] = startIncrements(t, library, interceptPipeline(t, s.RESPAddr, func() bool {
			held.Add(1)
			select {
			case <-down:
			case <-t.Context().Done():
			}
			return true
		}))
	}
	check.Eventually(t, "the scripts' pipelines", func() bool { return held.Load() == 3 })
	nats.Servers[0].Kill()
	rest.AwaitReadiness(t, s, http.StatusServiceUnavailable)
	close(down)
	results["go-redis"] = startIncrements(t, "go-redis", s.RESPAddr)
	time.Sleep(outage)
	testkit.Must(t, nats.Servers[0].Restart())

	passed := map[string]bool{}
	for library, result := range results {
		passed[library] = result()
	}
	check.Eventually(t, "a write to pass", func() bool { return s.Do(http.MethodPut, "/v1/keys/back", "x").Status/100 == 2 })
	for library := range results {
		once, repeated := countApplied(t, s, library)
		if repeated > 0 || passed[library] && once != increments {
			t.Errorf("%s: %d increments applied once and %d more often; it saw no error: %v", library, once, repeated, passed[library])
		}
	}
}

func TestQuotedTextDoesNotMakeGoRedisRepeatAPipeline(t *testing.T) {
	t.Parallel()
	s, ctx := testkit.StartRESP(t), t.Context()
	client := redis.NewClient(&redis.Options{Addr: s.RESPAddr})
	defer client.Close()
	pipe := client.Pipeline()
	pipe.LPush(ctx, "errors", "-READONLY You can't write against a read only replica.")
	pipe.Append(ctx, "k", "x")
	_, err := pipe.Exec(ctx)
	check.Contains(t, fmt.Sprint(err), "unknown command")
	rest.WantValue(t, s, "k", []byte("x"))
}

func TestLibrariesResendAfterALostConnectionAsTheManualSays(t *testing.T) {
	t.Parallel()
	s := testkit.StartRESP(t)
	for library, resends := range map[string]bool{
		"go-redis": true, "go-redis-once": false, "ioredis": true, "ioredis-once": false, "node-redis": false, "redis-py-once": false,
	} {
		t.Run(library, func(t *testing.T) {
			t.Parallel()
			passed := startIncrements(t, library, interceptPipeline(t, s.RESPAddr, func() bool { return false }))()
			once, repeated := countApplied(t, s, library)
			if passed != resends || (repeated > 0) != resends || once+repeated == 0 {
				t.Errorf("%d increments applied once and %d more often; it saw no error: %v", once, repeated, passed)
			}
		})
	}
}
