package cluster_test

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
	"github.com/bitfield/bitfield/test/internal/linear"
	"github.com/bitfield/bitfield/test/internal/proc"
	"github.com/bitfield/bitfield/test/internal/rest"
	"github.com/bitfield/bitfield/test/internal/seed"
	"github.com/bitfield/bitfield/test/internal/wire"
)

var chaosTime = flag.Duration("chaos", 0, "the cluster's fault test repeats its round of faults until this has passed")

// A byteWriter adds 1 to each byte of its key in turn, through one node. Each write has a
// byte of its own, so a later write cannot hide a lost or repeated one, as it can in a
// register.
type byteWriter struct {
	key          string
	outcomes     []outcome
	acknowledged atomic.Int64
}

type outcome int

const (
	applied outcome = iota
	notApplied
	unknown
)

func (w *byteWriter) run(ctx context.Context, t *testing.T, c *testkit.Client) {
	for ; ctx.Err() == nil; time.Sleep(10 * time.Millisecond) {
		body := fmt.Sprintf(`{"ops":[{"op":"incrby","type":"u8","offset":"#%d","value":1}]}`, len(w.outcomes))
		reply, err := c.Try(http.MethodPost, "/v1/keys/"+w.key+"/bitfield", body)
		switch {
		case rest.NotSent(err):
		case rest.NotApplied(reply):
			w.outcomes = append(w.outcomes, notApplied)
		case err != nil, reply.Status == http.StatusServiceUnavailable:
			w.outcomes = append(w.outcomes, unknown)
		case reply.Status == http.StatusOK:
			w.outcomes = append(w.outcomes, applied)
			w.acknowledged.Add(1)
		default:
			t.Errorf("%s: status %d: %s", w.key, reply.Status, reply.Body)
			return
		}
	}
}

func (w *byteWriter) verify(t *testing.T, s *testkit.Server) {
	marks := append(rest.Fetch(t, s, w.key).Bytes, make([]byte, len(w.outcomes))...)
	var counts [unknown + 1][2]int
	for i, f := range w.outcomes {
		if n := marks[i]; n > 1 || f == applied && n == 0 || f == notApplied && n == 1 {
			t.Fatalf("write %d to %s was %s, and applied %d times", i, w.key, [...]string{"acknowledged", "refused", "in doubt"}[f], n)
		}
		counts[f][marks[i]]++
	}
	t.Logf("%s: %d acknowledged, %d refused; of those in doubt, %d applied and %d did not",
		w.key, counts[applied][1], counts[notApplied][0], counts[unknown][1], counts[unknown][0])
}

// chaos is three nodes on three NATS servers, with every link through a relay.
type chaos struct {
	cluster
	nodes   []*testkit.Server
	uplinks []uplink
	writers []*byteWriter
}

// A fault affects the stream's leader or a node. inject begins it on server or node i, and
// returns a function that ends it.
type fault struct {
	name     string
	ofLeader bool
	inject   func(i int) (end func())
}

func (c *chaos) faults() []fault {
	pause := func(p *testkit.Process) func() {
		testkit.Must(c.t, p.Pause())
		return func() { testkit.Must(c.t, p.Resume()) }
	}
	return []fault{
		{"kill a node", false, func(i int) func() {
			c.nodes[i].Kill()
			return c.nodes[i].Restart
		}},
		{"kill the leader", true, func(i int) func() {
			c.Servers[i].Kill()
			return func() { testkit.Must(c.t, c.Servers[i].Restart()) }
		}},
		{"pause a node", false, func(i int) func() { return pause(c.nodes[i].Process) }},
		{"pause the leader", true, func(i int) func() { return pause(c.Servers[i].Process) }},
		{"cut a node off", false, func(i int) func() {
			c.uplinks[i].each((*testkit.Relay).Cut)
			return func() {
				rest.AwaitReadiness(c.t, c.nodes[i], http.StatusServiceUnavailable)
				c.uplinks[i].each((*testkit.Relay).Heal)
			}
		}},
		{"cut the leader off", true, c.Isolate},
	}
}

// progress waits until each node has acknowledged n more writes. It skips the node with
// the index except.
func (c *chaos) progress(when string, n int64, except int) {
	goals := make([]int64, len(c.writers))
	for i, w := range c.writers {
		goals[i] = w.acknowledged.Load() + n
	}
	for i, w := range c.writers {
		for start := time.Now(); i != except && w.acknowledged.Load() < goals[i]; time.Sleep(20 * time.Millisecond) {
			if time.Since(start) > time.Minute || !c.nodes[i].Running() {
				c.t.Fatalf("node %d takes no writes %s", i, when)
			}
		}
	}
}

// round injects each fault once, and checks the history of the requests made meanwhile.
func (c *chaos) round(random *rand.Rand) {
	h := linear.Start(c.t, 9, c.nodes...)
	h.Advance(100)
	leader, err := c.Leader(streamName)
	testkit.Must(c.t, err)
	for _, f := range c.faults() {
		target, absent := leader, -1
		if !f.ofLeader {
			target = random.IntN(len(c.nodes))
			absent = target
		}
		start := time.Now()
		end := f.inject(target)
		c.progress("during: "+f.name, 10, absent)
		during := time.Since(start)
		end()
		leader, err = c.Leader(streamName)
		testkit.Must(c.t, err)
		c.progress("after: "+f.name, 10, -1)
		h.Advance(100)
		// Every link has drained and every node has sent later batches, so no unanswered write
		// can still be applied.
		h.ResolvePending()
		c.t.Logf("%s (%d): writes went on within %.1f s, and all was well after %.1f s", f.name, target, during.Seconds(), time.Since(start).Seconds())
	}
	h.Verify()
}

// wantSameBytes checks that all nodes hold the same data. Each node answers from its own
// copy, after it has applied every earlier write.
func (c *chaos) wantSameBytes() {
	keys := append(linear.Keys(), "canvas:race")
	for _, w := range c.writers {
		keys = append(keys, w.key)
	}
	for _, key := range keys {
		want := rest.Fetch(c.t, c.nodes[0], key).Bytes
		for _, s := range c.nodes[1:] {
			rest.WantValue(c.t, s, key, want)
			check.Equal(c.t, wire.Reply(c.t, s, "DBSIZE"), wire.Reply(c.t, c.nodes[0], "DBSIZE"))
		}
	}
}

func TestClusterStaysLinearizableThroughKillsPausesAndCuts(t *testing.T) {
	t.Parallel()
	c := &chaos{cluster: cluster{testkit.RelayedNATS(t, 3), t}}
	for i, cache := range []string{"256MiB", "1MiB", "16MiB"} {
		u := c.uplink()
		s := testkit.StartRESP(t, c.flags(u.url(), "--cache-size", cache, "--nats-snapshot-every", "64KiB")...)
		c.nodes, c.uplinks, c.writers = append(c.nodes, s), append(c.uplinks, u), append(c.writers, &byteWriter{key: fmt.Sprint("marks", i)})
	}
	t.Run("one of twenty racing placements wins", func(t *testing.T) { racePlacements(t, c.nodes) })

	ctx, cancel := context.WithCancel(t.Context())
	var writing sync.WaitGroup
	stop := func() {
		cancel()
		writing.Wait()
	}
	t.Cleanup(stop)
	for i, w := range c.writers {
		client := testkit.NewClient(t, c.nodes[i].URL)
		writing.Go(func() { w.run(ctx, t, client) })
	}
	random := seed.Rand(0)
	for start := time.Now(); ; {
		c.round(random)
		if time.Since(start) >= *chaosTime {
			break
		}
		// The next round's history must start with empty keys.
		check.Equal(t, wire.Reply(t, c.nodes[0], append([]string{"DEL"}, linear.Keys()...)...)[:1], ":")
	}
	stop()

	for _, w := range c.writers {
		w.verify(t, c.nodes[0])
	}
	c.wantSameBytes()
	state := c.stream().State
	t.Logf("the stream holds messages %d to %d", state.FirstSeq, state.LastSeq)
	for _, s := range c.nodes {
		s.Stop()
		proc.Run(t, 0, []string{"check", "--data-dir", s.Dir})
	}
}
