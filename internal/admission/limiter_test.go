package admission_test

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

	"github.com/bitfield/bitfield/internal/admission"
	"github.com/bitfield/bitfield/internal/budget"
	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/internal/problem"
)

// limited is a server whose route /N reserves N bytes, and then waits as its query says.
type limited struct {
	*testing.T
	server  *httptest.Server
	holding chan struct{} // hears of each request that is about to wait
	finish  chan struct{}
}

func startLimited(t *testing.T, l admission.Limits) *limited {
	t.Parallel()
	s := &limited{T: t, holding: make(chan struct{}, 16), finish: make(chan struct{})}
	s.server = httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		n, _ := strconv.Atoi(r.URL.Path[1:])
		err := admission.Reserve(r.Context(), n)
		if err == nil && r.URL.RawQuery != "" {
			s.holding <- struct{}{}
			switch r.URL.RawQuery {
			case "work":
				<-s.finish
			case "read":
				_, err = httpio.ReadText(r)
			case "write":
				for block := make([]byte, 1<<20); err == nil; {
					_, err = httpio.Download(w).Write(block)
				}
				return
			}
		}
		if err != nil {
			problem.Write(w, r, err)
		}
	}))
	l.Enforce(s.server.Config)
	s.server.Start()
	t.Cleanup(s.server.Close)
	t.Cleanup(func() { close(s.finish) })
	return s
}

func (s *limited) send(text string) net.Conn {
	conn, err := net.Dial("tcp", s.server.Listener.Addr().String())
	if err != nil {
		s.Fatal(err)
	}
	s.Cleanup(func() { conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(time.Minute))
	_, _ = io.WriteString(conn, text)
	return conn
}

func (s *limited) hold(n int, how string) net.Conn {
	conn := s.send(fmt.Sprintf("POST /%d?%s HTTP/1.1\r\nHost: x\r\nContent-Length: %d\r\n\r\n", n, how, map[string]int{"read": 9}[how]))
	<-s.holding
	return conn
}

func (s *limited) statusOn(conn net.Conn) int {
	s.Helper()
	reply, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil {
		s.Fatal(err)
	}
	defer reply.Body.Close()
	if reply.StatusCode == http.StatusServiceUnavailable && reply.Header.Get("Retry-After") == "" {
		s.Error("a 503 has no Retry-After")
	}
	return reply.StatusCode
}

func (s *limited) status(path any) int {
	s.Helper()
	conn := s.send(fmt.Sprintf("GET /%v HTTP/1.1\r\nHost: x\r\n\r\n", path))
	defer conn.Close()
	return s.statusOn(conn)
}

func (s *limited) want(path any, status int) {
	s.Helper()
	if got := s.status(path); got != status {
		s.Fatalf("/%v: status %d, want %d", path, got, status)
	}
}

// await retries well within StallTimeout, which would end a stalled client anyway.
func (s *limited) await(path any) {
	s.Helper()
	for end := time.Now().Add(httpio.StallTimeout / 2); s.status(path) != http.StatusOK; time.Sleep(50 * time.Millisecond) {
		if time.Now().After(end) {
			s.Fatalf("/%v is still refused", path)
		}
	}
}

func TestMemoryIsSharedToTheByteAndSmallRequestsNeedNone(t *testing.T) {
	s := startLimited(t, admission.Limits{Memory: budget.New(1000), Requests: 8, Connections: 16})
	s.want(budget.Allowance+1001, 413)
	s.hold(budget.Allowance+600, "work")
	s.want(budget.Allowance+401, 503)
	s.hold(budget.Allowance+400, "work")
	s.want(budget.Allowance+1, 503)
	s.want(budget.Allowance, 200)
	s.finish <- struct{}{}
	s.finish <- struct{}{}
	s.await(budget.Allowance + 1000)
}

func TestRequestsPastTheLimitAreRefusedButNotTheProbe(t *testing.T) {
	s := startLimited(t, admission.Limits{Memory: budget.New(0), Requests: 2, Connections: 16})
	s.hold(0, "work")
	s.hold(0, "work")
	s.want(0, 503)
	s.want("healthz", 200)
	s.finish <- struct{}{}
	s.await(0)
}

func TestSlowClientsGiveWayWhenRoomRunsOut(t *testing.T) {
	for name, l := range map[string]struct {
		memory   int64
		requests int
	}{
		"memory":   {memory: 5000, requests: 8},
		"requests": {memory: 1 << 20, requests: 1},
	} {
		for _, how := range []string{"read", "write"} {
			t.Run(name+"/"+how, func(t *testing.T) {
				s := startLimited(t, admission.Limits{Memory: budget.New(l.memory), Requests: l.requests, Connections: 16})
				slow := s.hold(budget.Allowance+1, how)
				s.await(budget.Allowance + 5000)
				if how == "read" {
					if got := s.statusOn(slow); got != 503 {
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
	s := startLimited(t, admission.Limits{Memory: budget.New(0), Requests: 2, Connections: 3})
	busy := s.hold(0, "work")
	older, newer := s.send("GET /0 HT"), s.send("GET /0 HT")
	s.want(0, 200)
	if _, err := older.Read(make([]byte, 1)); err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("the oldest connection without a request is still open: %v", err)
	}
	_, _ = io.WriteString(newer, "TP/1.1\r\nHost: x\r\n\r\n")
	s.finish <- struct{}{}
	if a, b := s.statusOn(busy), s.statusOn(newer); a != 200 || b != 200 {
		t.Errorf("the others got %d and %d", a, b)
	}
}

// BenchmarkLimiter is all that the limits add to a small request.
func BenchmarkLimiter(b *testing.B) {
	server := &http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = r.Body.Read(nil)
		_, _ = admission.Reserve(r.Context(), 100), admission.Reserve(r.Context(), 100)
		_, _ = w.Write(nil)
	})}
	admission.Limits{Memory: budget.New(0), Requests: 1, Connections: 2}.Enforce(server)
	r, w := httptest.NewRequestWithContext(server.ConnContext(context.Background(), nil), "POST", "/", io.MultiReader()), httptest.NewRecorder()
	b.ReportAllocs()
	for b.Loop() {
		server.Handler.ServeHTTP(w, r)
	}
}
