package cluster_test

import (
	"context"
	"encoding/json"
	"fmt"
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

// An uplink is the relays between one node and each NATS server.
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
	testkit.Must(c.t, c.Retry(func(ctx context.Context, js jetstream.JetStream) error {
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

// newestSnapshot returns the index of the newest complete snapshot, or zero.
func (c cluster) newestSnapshot() (index uint64) {
	c.t.Helper()
	testkit.Must(c.t, c.Retry(func(ctx context.Context, js jetstream.JetStream) error {
		store, err := js.ObjectStore(ctx, streamName+"-snapshots")
		if err != nil {
			return err
		}
		objects, err := store.List(ctx)
		for _, o := range objects {
			var snapshot struct{ Index uint64 }
			if json.Unmarshal([]byte(o.Description), &snapshot) == nil {
				index = max(index, snapshot.Index)
			}
		}
		return err
	}))
	return index
}

// runConcurrently runs all the subtests at once, since they mostly wait. t.Parallel would
// run only as many at a time as there are processors.
func runConcurrently(t *testing.T, tests map[string]func(*testing.T)) {
	t.Parallel()
	var running sync.WaitGroup
	for name, test := range tests {
		running.Go(func() { t.Run(name, test) })
	}
	running.Wait()
}
