package main

import (
	"context"
	"fmt"
	"io"
	"time"

	"github.com/bitfield/bitfield/internal/testkit"
)

// A growth measures figures at some size.
type growth struct {
	unit    string
	n       int
	figures []string
	measure func(r *testbed, ctx context.Context, n int) ([]float64, error)
}

// printGrowth shows speed at some size, and at ten times that, on new servers with the default cache.
func (cmd *scaleCmd) printGrowth(ctx context.Context, table io.Writer) error {
	for _, g := range []growth{
		{"keys", max(1, cmd.Keys/10), []string{"Pipelined writes/s"}, (*testbed).growKeys},
		{"KiB in a key", cmd.Size << 10, []string{"HTTP writes/s", "BITCOUNT ms", "AND count ms"}, (*testbed).growValue},
		{"viewers", cmd.Viewers, []string{"Delay p50 ms", "Delay p99 ms", "Memory MiB"}, (*testbed).growViewers},
	} {
		var got [2][]float64
		for i, n := range []int{g.n, 10 * g.n} {
			r := &testbed{peersCmd: &peersCmd{Rounds: 3, Duration: cmd.Duration, Shrink: 1}, connections: allConnections}
			err := r.start(testkit.Spawn)
			if err == nil {
				got[i], err = g.measure(r, ctx, n)
			}
			r.close()
			if err != nil {
				return fmt.Errorf("%d %s: %w", n, g.unit, err)
			}
		}
		_, _ = fmt.Fprintf(table, "\n%s\t%d\t%d\tratio\n", g.unit, g.n, 10*g.n)
		for i, name := range g.figures {
			_, _ = fmt.Fprintf(table, "%s\t%s\t%s\t%.2f\n", name, figure(got[0][i]), figure(got[1][i]), got[1][i]/got[0][i])
		}
	}
	return nil
}

func (r *testbed) medians(trials ...trial) (medians []float64, err error) {
	figures, err := r.takeTurns(trials...)
	for _, f := range figures {
		medians = append(medians, f.median())
	}
	return medians, err
}

func (r *testbed) growKeys(ctx context.Context, keys int) ([]float64, error) {
	return r.medians(r.counting(ctx, r.ours, keys, 32))
}

// growValue measures the scans before the writes, so that no checkpoint of those writes
// runs during the scans.
func (r *testbed) growValue(ctx context.Context, kib int) ([]float64, error) {
	a, b := testkit.Noise(1, kib<<10), testkit.Noise(2, kib<<10)
	for key, value := range map[string][]byte{"a": a, "b": b} {
		if err := r.ours.Set(ctx, key, value, 0).Err(); err != nil {
			return nil, err
		}
	}
	for i := range b {
		b[i] &= a[i]
	}
	want := ones(b)
	and, err := r.medians(r.timed(nil, func() error {
		got, err := r.countOf(ctx, r.ours, "and", "a", "b")
		return expect(got, want, err)
	}, nil))
	if err != nil {
		return nil, err
	}
	count, err := r.medians(r.rangeCount(ctx, r.ours, a))
	if err != nil {
		return nil, err
	}
	writes, err := r.medians(r.wrkTrial(ctx, httpSide{r.server.url, r.ours, false}, len(a), 1, true))
	if err != nil {
		return nil, err
	}
	return []float64{writes[0], count[0], and[0]}, nil
}

func (r *testbed) growViewers(ctx context.Context, viewers int) ([]float64, error) {
	c := viewersCmd{Viewers: viewers, Rate: 1000, Duration: max(2*r.Duration, time.Millisecond), Loads: 1}
	got, err := c.measure(ctx)
	if err != nil {
		return nil, err
	}
	live := &got.live
	return []float64{float64(live.delays.percentile(50)), float64(live.delays.percentile(99)), float64(live.memory) * float64(viewers) / (1 << 20)}, nil
}
