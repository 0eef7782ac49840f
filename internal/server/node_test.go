package server

import (
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"testing"

	"github.com/bitfield/bitfield/internal/apitest"
)

func TestAJoiningNodeAnswersProbesAndKeepsItsPorts(t *testing.T) {
	n := &node{config: &Config{Logger: slog.New(slog.DiscardHandler)}}
	for range 2 {
		port, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = port.Close() })
		n.ports = append(n.ports, port)
	}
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
