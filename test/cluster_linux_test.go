package test

import (
	"bytes"
	"context"
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/bitfield/bitfield/internal/testkit"
)

// streamName is the default of --nats-name.
const streamName = "bitfield"

// A cluster starts nodes on real NATS servers.
type cluster struct {
	*testkit.NATSCluster
	t *testing.T
}

func newCluster(t *testing.T, config ...string) cluster {
	return cluster{testkit.NATS(t, 1, config...), t}
}

func (c cluster) flags(url string, more ...string) []string {
	return append([]string{"--nats-url", url, "--nats-replicas", fmt.Sprint(len(c.Servers))}, more...)
}

func (c cluster) node(flags ...string) *testkit.Server {
	c.t.Helper()
	return testkit.StartRESP(c.t, c.flags(c.URL(), flags...)...)
}

// An uplink is one node's way to each NATS server.
type uplink []*testkit.Relay

func (c cluster) uplink() (u uplink) {
	for _, s := range c.Servers {
		u = append(u, testkit.NewRelay(c.t, s.Addr))
	}
	return u
}

func (u uplink) url() string {
	var urls []string
	u.each(func(r *testkit.Relay) { urls = append(urls, "nats://"+r.Addr) })
	return strings.Join(urls, ",")
}

func (u uplink) each(do func(*testkit.Relay)) {
	for _, r := range u {
		do(r)
	}
}

// withStream acts on the stream as an operator of NATS could.
func (c cluster) withStream(do func(context.Context, jetstream.JetStream, jetstream.Stream) error) {
	c.t.Helper()
	must(c.t, c.Retry(func(ctx context.Context, js jetstream.JetStream) error {
		stream, err := js.Stream(ctx, streamName)
		if err != nil {
			return err
		}
		return do(ctx, js, stream)
	}))
}

func (c cluster) stream() (info *jetstream.StreamInfo) {
	c.t.Helper()
	c.withStream(func(_ context.Context, _ jetstream.JetStream, s jetstream.Stream) error {
		info = s.CachedInfo()
		return nil
	})
	return info
}

// spawnNode does not wait for the node to serve.
func spawnNode(t *testing.T, addr, dir string, flags ...string) *testkit.Process {
	t.Helper()
	p, err := testkit.Spawn(testkit.Binary(t), append([]string{"serve", "--addr", addr, "--data-dir", dir}, flags...)...)
	must(t, err)
	t.Cleanup(p.Kill)
	return p
}

func emptyDir(t *testing.T) string { return filepath.Join(t.TempDir(), "data") }

// wantNoJoin returns the output of a node that must refuse to start.
func wantNoJoin(t *testing.T, dir string, flags []string, parts ...string) string {
	t.Helper()
	p := spawnNode(t, "127.0.0.1:0", dir, flags...)
	wantFailedStart(t, p, parts...)
	return p.Output()
}

// together runs subtests at once. They mostly wait, which t.Parallel would allow
// only as many of as there are processors.
func together(t *testing.T, tests map[string]func(*testing.T)) {
	t.Parallel()
	var running sync.WaitGroup
	for name, test := range tests {
		running.Go(func() { t.Run(name, test) })
	}
	running.Wait()
}

func wantValue(t *testing.T, s *testkit.Server, key string, want []byte) {
	t.Helper()
	if got := fetch(t, s, key).Bytes; !bytes.Equal(got, want) {
		t.Fatalf("%s at %s has %d bytes, %.20q, and not these %d: %.20q", key, s.URL, len(got), got, len(want), want)
	}
}

func wantProblem(t *testing.T, reply testkit.Reply, status int, code string) {
	t.Helper()
	if reply.Status != status || problemCode(reply) != code {
		t.Fatalf("got status %d: %s; want %d %s", reply.Status, reply.Body, status, code)
	}
	if status == http.StatusServiceUnavailable && reply.Header.Get("Retry-After") == "" {
		t.Errorf("%s has no Retry-After", code)
	}
}
