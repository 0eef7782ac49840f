package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/redis/go-redis/v9"
	"golang.org/x/sync/errgroup"

	"github.com/bitfield/bitfield/internal/testkit"
)

type clusterCmd struct {
	Rounds   int           `default:"3" help:"Turns that each side takes."`
	Duration time.Duration `default:"2s" help:"Length of a turn under load. wrk rounds it up to whole seconds; latency takes a quarter of it."`
	Shrink   int           `default:"1" help:"Divide keys and key sizes by this, for a quick check."`
}

// An endpoint is a server that load is sent to.
type endpoint struct {
	url       string
	own, peer *redis.Client // its Redis port, and that of a node which must show its writes
}

// clusterWork is the rows of the table. Each has fresh servers.
var clusterWork = []struct {
	name, unit string
	flags      []string // of the nodes
	trial      func(r *testbed, ctx context.Context, to []endpoint) trial
}{
	{"HTTP writes, 1 op a request", "/s", nil, spreadHTTP(1, true)},
	{"HTTP writes, 100 ops a request", "/s", nil, spreadHTTP(100, true)},
	{"Redis port, writes, 32 pipelined", "/s", nil, (*testbed).spreadPipelines},
	{"HTTP reads, linearizable", "/s", nil, spreadHTTP(1, false)},
	{"HTTP reads, local", "/s", []string{"--local-reads"}, spreadHTTP(1, false)},
	{"One client's write", millis, nil, alternating("INCRBY", "u32", 0, 1)},
	{"One client's linearizable read", millis, nil, alternating("GET", "u32", 0)},
}

func (c *clusterCmd) Validate() error {
	if min(c.Rounds, c.Shrink) < 1 || c.Duration <= 0 || c.Shrink > 1000 {
		return errors.New("every number must be positive, and --shrink at most 1000")
	}
	return nil
}

// Run fails on a wrong answer.
func (c *clusterCmd) Run(ctx context.Context, out io.Writer) error {
	_, _ = fmt.Fprintf(out, "%s.\nMedians of %d rounds of %v, with the least and the greatest. Above 1×, the cluster is ahead.\n\n", machine(), c.Rounds, c.Duration)
	_, _ = fmt.Fprintln(out, "| Work | Single server | Load on one node | Ratio | Load on two nodes | Ratio |\n|---|---|---|---|---|---|")
	for _, work := range clusterWork {
		r := &testbed{peersCmd: &peersCmd{Rounds: c.Rounds, Duration: c.Duration, Shrink: c.Shrink}}
		var f []series
		single, nodes, err := r.startCluster(work.flags)
		if err == nil {
			f, err = r.takeTurns(work.trial(r, ctx, single), work.trial(r, ctx, nodes[:1]), work.trial(r, ctx, nodes))
		}
		r.close()
		if err != nil {
			return fmt.Errorf("%s: %w", work.name, err)
		}
		unit := work.unit
		if unit == millis {
			unit = " " + unit
		}
		_, _ = fmt.Fprintf(out, "| %s | %s | %s | %s | %s | %s |\n", work.name, f[0].spread(unit),
			f[1].spread(unit), f[1].against(f[0], work.unit).spread("×"), f[2].spread(unit), f[2].against(f[0], work.unit).spread("×"))
	}
	return nil
}

// startCluster starts a single server, and two nodes on three NATS servers.
func (r *testbed) startCluster(nodeFlags []string) (single, nodes []endpoint, err error) {
	if err := r.makeDir(); err != nil {
		return nil, nil, err
	}
	nats, err := testkit.LaunchNATS(r.dir, 3)
	if err != nil {
		return nil, nil, err
	}
	r.onClose(nats.Close)
	nodeFlags = append([]string{"--nats-url", nats.URL()}, nodeFlags...)
	var all []endpoint
	for _, flags := range [][]string{nil, nodeFlags, nodeFlags} {
		r.server, err = startServer(append([]string{"--resp-addr", "127.0.0.1:0"}, flags...)...)
		if err != nil {
			return nil, nil, err
		}
		port := r.adopt(r.server)
		all = append(all, endpoint{r.server.url, port, port})
	}
	all[1].peer, all[2].peer = all[2].own, all[1].own
	return all[:1], all[1:], nil
}

// share returns a testbed for one of n load generators that run together.
func (r *testbed) share(n int) *testbed {
	part := *r
	part.connections = allConnections / n
	return &part
}

// sumOf runs trials at once, and adds up their figures.
func sumOf(trials []trial) (sum float64, err error) {
	var group errgroup.Group
	figures := make([]float64, len(trials))
	for i, trial := range trials {
		group.Go(func() (err error) {
			figures[i], err = trial()
			return err
		})
	}
	err = group.Wait()
	for _, figure := range figures {
		sum += figure
	}
	return sum, err
}

// spreadHTTP gives each endpoint a wrk process and a key of its own.
func spreadHTTP(ops int, write bool) func(*testbed, context.Context, []endpoint) trial {
	return func(r *testbed, ctx context.Context, to []endpoint) trial {
		var parts []trial
		for _, e := range to {
			side := httpSide{url: e.url, data: e.own}
			if write {
				side.data = e.peer
			}
			parts = append(parts, r.share(len(to)).wrkTrial(ctx, side, boardBytes/r.Shrink, ops, write))
		}
		return func() (float64, error) { return sumOf(parts) }
	}
}

// spreadPipelines adds to the same counters through every endpoint. The load generators
// end at different times, so the rate is the total of requests over the elapsed time, not
// the sum of their rates.
func (r *testbed) spreadPipelines(ctx context.Context, to []endpoint) trial {
	keys := respKeys / r.Shrink
	var parts []trial
	for _, e := range to {
		load := r.share(len(to)).fieldLoad(ctx, e.own, keys, 32, "INCRBY", "u32", "0", "1")
		parts = append(parts, func() (float64, error) {
			sent, _, err := load()
			return float64(sent), err
		})
	}
	return counted(ctx, to[0].peer, keys, func() (int, float64, error) {
		start := time.Now()
		sent, err := sumOf(parts)
		return int(sent), sent / time.Since(start).Seconds(), err
	})
}

// alternating times one op on a counter, sent to each endpoint in turn, and checks every
// reply.
func alternating(op ...any) func(*testbed, context.Context, []endpoint) trial {
	return func(r *testbed, ctx context.Context, to []endpoint) trial {
		key, calls, want := fmt.Sprint("counter:", counters.Add(1)), 0, int64(0)
		send := func(c *redis.Client, op ...any) error {
			got, err := c.BitField(ctx, key, op...).Result()
			if err != nil {
				return err
			}
			if op[0] == "INCRBY" {
				want++
			}
			return expect(got[0], want, nil)
		}
		timed := r.timed(nil, func() error { calls++; return send(to[calls%len(to)].own, op...) }, nil)
		return func() (float64, error) {
			if err := send(to[0].peer, "INCRBY", "u32", 0, 1); err != nil {
				return 0, err
			}
			return timed()
		}
	}
}
