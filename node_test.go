package main

import (
	"bytes"
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"testing"
)

func TestWrongClusterFlagsAreRefusedWithoutThePassword(t *testing.T) {
	const url = "--nats-url=nats://user:hunter2@127.0.0.1:0 "
	ctx, cancel := context.WithCancel(t.Context())
	cancel() // so that a line which is wrongly accepted ends at once
	for line, want := range map[string]string{
		"--nats-name=a":              "--nats-name needs --nats-url",
		"--nats-replicas=3":          "--nats-replicas needs --nats-url",
		"--nats-seed":                "--nats-seed needs --nats-url",
		"--nats-snapshot-every=1MiB": "--nats-snapshot-every needs --nats-url",
		"--local-reads":              "--local-reads needs --nats-url",
		"--nats-url=,":               "--nats-url is empty",
		url + "--nats-name=a.b":      "--nats-name must be",
		url + "--nats-replicas=0":    "from 1 to 5",
		url + "--nats-cert=a.pem":    "go together",
	} {
		var out bytes.Buffer
		args := append([]string{"--addr=127.0.0.1:0", "--data-dir", t.TempDir()}, strings.Fields(line)...)
		if status := run(ctx, args, &out, &out); status != 2 || !strings.Contains(out.String(), want) || strings.Contains(out.String(), "hunter2") {
			t.Errorf("%s: status %d, %q; want 2 and %q", line, status, &out, want)
		}
	}
}

func TestAJoiningNodeAnswersProbesAndKeepsItsPorts(t *testing.T) {
	n := &node{log: slog.New(slog.DiscardHandler)}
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
			reply, err := http.DefaultClient.Do(request(t, http.MethodGet, "http://"+n.ports[0].Addr().String()+path, nil))
			if err != nil {
				t.Fatal(err)
			}
			if _ = reply.Body.Close(); reply.StatusCode != want {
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
