package server

import (
	"bufio"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"testing"

	"github.com/bitfield/bitfield/internal/apitest"
	"github.com/bitfield/bitfield/internal/testkit"
)

// newIdleNode returns a node that has an HTTP port and a Redis port, and no cluster.
func newIdleNode(t *testing.T) *node {
	n := &node{config: &Config{Logger: slog.New(slog.DiscardHandler)}}
	for range 2 {
		port, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = port.Close() })
		n.ports = append(n.ports, port)
	}
	t.Cleanup(n.lingering.Wait)
	return n
}

func TestAJoiningNodeAnswersProbesAndKeepsItsPorts(t *testing.T) {
	n := newIdleNode(t)
	for range 3 {
		stop := n.answerWhileJoining(t.Context())
		for path, want := range map[string]int{"/healthz": 200, "/readyz": 503, "/v1/keys": 503} {
			reply, err := http.DefaultClient.Do(apitest.NewRequest(t, http.MethodGet, "http://"+n.ports[0].Addr().String()+path, nil))
			if err != nil {
				t.Fatal(err)
			}
			_ = reply.Body.Close()
			if reply.StatusCode != want {
				t.Errorf("%s: status %d, want %d", path, reply.StatusCode, want)
			}
		}
		conn, err := net.Dial("tcp", n.ports[1].Addr().String())
		if err != nil {
			t.Fatal(err)
		}
		if _, err := conn.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
			t.Errorf("the Redis port gave %v, want it to hang up", err)
		}
		_ = conn.Close()
		stop()
	}
}

func TestAProbeThatArrivesAsANodeJoinsIsAnswered(t *testing.T) {
	n := newIdleNode(t)
	stop := n.answerWhileJoining(t.Context())
	dial := func() net.Conn {
		conn, err := net.Dial("tcp", n.ports[0].Addr().String())
		testkit.Must(t, err)
		t.Cleanup(func() { _ = conn.Close() })
		return conn
	}
	probe := func(conn net.Conn) {
		t.Helper()
		_, err := io.WriteString(conn, "GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n")
		testkit.Must(t, err)
		reply, err := http.ReadResponse(bufio.NewReader(conn), nil)
		testkit.Must(t, err)
		_ = reply.Body.Close()
		if reply.StatusCode != http.StatusOK {
			t.Errorf("status %d", reply.StatusCode)
		}
	}
	early := dial()
	probe(dial()) // Connections are accepted in order, so the early one has been.
	stop()
	probe(early)

	between := dial()
	defer n.answerWhileJoining(t.Context())()
	probe(between)
}
