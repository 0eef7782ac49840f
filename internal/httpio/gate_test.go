package httpio

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"strconv"
	"testing"
	"time"
)

// gated is a server whose route /N reserves N bytes, and then waits as its query says.
type gated struct {
	*testing.T
	server  *httptest.Server
	holding chan struct{} // hears of each request that is about to wait
	finish  chan struct{}
}

func startGated(t *testing.T, l Limits) *gated {
	t.Parallel()
	g := &gated{T: t, holding: make(chan struct{}, 16), finish: make(chan struct{})}
	g.server = httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		n, _ := strconv.Atoi(r.URL.Path[1:])
		err := Reserve(r.Context(), n)
		if err == nil && r.URL.RawQuery != "" {
			g.holding <- struct{}{}
			switch r.URL.RawQuery {
			case "work":
				<-g.finish
			case "read":
				_, err = ReadText(r)
			case "write":
				for block := make([]byte, 1<<20); err == nil; {
					_, err = Download(w).Write(block)
				}
				return
			}
		}
		if err != nil {
			Fail(w, r, err)
		}
	}))
	l.Enforce(g.server.Config)
	g.server.Start()
	t.Cleanup(g.server.Close)
	t.Cleanup(func() { close(g.finish) })
	return g
}

func (g *gated) send(text string) net.Conn {
	conn, err := net.Dial("tcp", g.server.Listener.Addr().String())
	if err != nil {
		g.Fatal(err)
	}
	g.Cleanup(func() { conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(time.Minute))
	_, _ = io.WriteString(conn, text)
	return conn
}

func (g *gated) hold(n int, how string) net.Conn {
	conn := g.send(fmt.Sprintf("POST /%d?%s HTTP/1.1\r\nHost: x\r\nContent-Length: %d\r\n\r\n", n, how, map[string]int{"read": 9}[how]))
	<-g.holding
	return conn
}

func (g *gated) statusOn(conn net.Conn) int {
	g.Helper()
	reply, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil {
		g.Fatal(err)
	}
	defer reply.Body.Close()
	if reply.StatusCode == http.StatusServiceUnavailable && reply.Header.Get("Retry-After") == "" {
		g.Error("a 503 has no Retry-After")
	}
	return reply.StatusCode
}

func (g *gated) status(path any) int {
	g.Helper()
	conn := g.send(fmt.Sprintf("GET /%v HTTP/1.1\r\nHost: x\r\n\r\n", path))
	defer conn.Close()
	return g.statusOn(conn)
}

func (g *gated) want(path any, status int) {
	g.Helper()
	if got := g.status(path); got != status {
		g.Fatalf("/%v: status %d, want %d", path, got, status)
	}
}

// await retries well within StallTimeout, which would end a stalled client anyway.
func (g *gated) await(path any) {
	g.Helper()
	for end := time.Now().Add(StallTimeout / 2); g.status(path) != http.StatusOK; time.Sleep(50 * time.Millisecond) {
		if time.Now().After(end) {
			g.Fatalf("/%v is still refused", path)
		}
	}
}

func TestMemoryIsSharedToTheByteAndSmallRequestsNeedNone(t *testing.T) {
	g := startGated(t, Limits{Memory: 1000, Requests: 8, Connections: 16})
	g.want(allowance+1001, 413)
	g.hold(allowance+600, "work")
	g.want(allowance+401, 503)
	g.hold(allowance+400, "work")
	g.want(allowance+1, 503)
	g.want(allowance, 200)
	g.finish <- struct{}{}
	g.finish <- struct{}{}
	g.await(allowance + 1000)
}

func TestRequestsPastTheLimitAreRefusedButNotTheProbe(t *testing.T) {
	g := startGated(t, Limits{Requests: 2, Connections: 16})
	g.hold(0, "work")
	g.hold(0, "work")
	g.want(0, 503)
	g.want("healthz", 200)
	g.finish <- struct{}{}
	g.await(0)
}

func TestSlowClientsGiveWayWhenRoomRunsOut(t *testing.T) {
	for name, l := range map[string]Limits{"memory": {5000, 8, 16}, "requests": {1 << 20, 1, 16}} {
		for _, how := range []string{"read", "write"} {
			t.Run(name+"/"+how, func(t *testing.T) {
				g := startGated(t, l)
				slow := g.hold(allowance+1, how)
				g.await(allowance + 5000)
				if how == "read" {
					if got := g.statusOn(slow); got != 503 {
						t.Errorf("the slow sender got %d, want 503", got)
					}
				} else if _, err := io.CopyN(io.Discard, slow, 256<<20); !errors.Is(err, io.EOF) {
					t.Errorf("the slow reader's reply goes on: %v", err)
				}
			})
		}
	}
}

func TestNewConnectionDisplacesOneWithoutARequest(t *testing.T) {
	g := startGated(t, Limits{Requests: 2, Connections: 3})
	busy := g.hold(0, "work")
	older, newer := g.send("GET /0 HT"), g.send("GET /0 HT")
	g.want(0, 200)
	if _, err := older.Read(make([]byte, 1)); err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("the oldest connection without a request is still open: %v", err)
	}
	_, _ = io.WriteString(newer, "TP/1.1\r\nHost: x\r\n\r\n")
	g.finish <- struct{}{}
	if a, b := g.statusOn(busy), g.statusOn(newer); a != 200 || b != 200 {
		t.Errorf("the others got %d and %d", a, b)
	}
}

// BenchmarkGate is all that the limits add to a small request.
func BenchmarkGate(b *testing.B) {
	server := &http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = r.Body.Read(nil)
		_, _ = Reserve(r.Context(), 100), Reserve(r.Context(), 100)
		_, _ = w.Write(nil)
	})}
	Limits{Requests: 1, Connections: 2}.Enforce(server)
	r, w := httptest.NewRequestWithContext(server.ConnContext(context.Background(), nil), "POST", "/", io.MultiReader()), httptest.NewRecorder()
	b.ReportAllocs()
	for b.Loop() {
		server.Handler.ServeHTTP(w, r)
	}
}
