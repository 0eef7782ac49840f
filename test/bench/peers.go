package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/bitfield/bitfield/internal/testkit"
)

type peersCmd struct {
	Rounds        int           `default:"5" help:"Turns that each side takes."`
	Duration      time.Duration `default:"2s" help:"Length of a turn under load. wrk rounds it up to whole seconds; scans take a quarter of it."`
	Only          []string      `placeholder:"NAME" help:"Run only these: http100, http1, pipelined, unpipelined, bloom, bitcount, bitpos, and, viewers, reads, sync, slowdisk, idle, stalls, bitop, sets."`
	Baseline      string        `type:"existingfile" placeholder:"FILE" help:"Another bitfield binary, such as an earlier release. It takes the place of Redis and Webdis, and only the write rows run: http100, http1, pipelined, unpipelined, sync."`
	Sets          []string      `type:"existingfile" placeholder:"FILE.zip" help:"Zips of real sets, as for footprint."`
	Shrink        int           `default:"1" help:"Divide keys, key sizes and viewers by this, for a quick check."`
	Burst         int           `default:"10000" help:"Pixel changes in each pipeline of the viewers' benchmark."`
	WebdisThreads int           `default:"1" help:"Webdis's threads."`
	WebdisPool    int           `default:"1" help:"Webdis's connections to Redis, for each thread."`
}

// A benchmark measures one kind of work on fresh servers, and prints its rows.
type benchmark struct {
	name  string
	run   func(*testbed, context.Context) error
	spawn testkit.Spawner // starts its servers
}

var benchmarks = []benchmark{
	{"http100", func(r *testbed, ctx context.Context) error { return r.httpWrites(ctx, 100, 2) }, testkit.Spawn},
	{"http1", func(r *testbed, ctx context.Context) error { return r.httpWrites(ctx, 1, 0.9) }, testkit.Spawn},
	{"pipelined", func(r *testbed, ctx context.Context) error { return r.respWrites(ctx, 32, 1.5) }, testkit.Spawn},
	{"unpipelined", func(r *testbed, ctx context.Context) error { return r.respWrites(ctx, 1, 1.1) }, testkit.Spawn},
	{"bloom", (*testbed).bloom, testkit.Spawn},
	{"bitcount", (*testbed).bitcount, testkit.Spawn},
	{"bitpos", (*testbed).bitpos, testkit.Spawn},
	{"and", (*testbed).and, testkit.Spawn},
	{"viewers", (*testbed).fanout, testkit.Spawn},
	{"reads", func(r *testbed, ctx context.Context) error {
		return errors.Join(r.httpReads(ctx), r.respReads(ctx, 32), r.respReads(ctx, 1))
	}, testkit.Spawn},
	{"sync", (*testbed).loneWriter, testkit.Spawn},
	{"slowdisk", (*testbed).slowDisk, testkit.DelayingSyncs(slowSync)},
	{"idle", (*testbed).idle, testkit.Spawn},
	{"stalls", (*testbed).stalls, testkit.Spawn},
	{"bitop", (*testbed).bitop, testkit.Spawn},
	{"sets", (*testbed).sets, testkit.Spawn},
}

func (c *peersCmd) Validate() error {
	if min(c.Rounds, c.Shrink, c.Burst, c.WebdisThreads, c.WebdisPool) < 1 || c.Duration <= 0 || c.Shrink > 1000 || c.Burst > boardBytes {
		return errors.New("every number must be positive, --shrink at most 1000, and --burst at most 500000")
	}
	for _, name := range c.Only {
		if !slices.ContainsFunc(benchmarks, func(b benchmark) bool { return b.name == name }) {
			return fmt.Errorf("--only: nothing is named %q; see --help", name)
		}
		if c.Baseline != "" && !slices.ContainsFunc(writeRows, func(w writeRow) bool { return w.name == name }) {
			return fmt.Errorf("--only: %q is not a write row, and --baseline runs only those; see --help", name)
		}
	}
	return nil
}

// Run fails on a wrong answer, but not on a missed target.
func (c *peersCmd) Run(ctx context.Context, out io.Writer) error {
	binary, err := testkit.Build(false)
	if err != nil {
		return err
	}
	if c.Baseline != "" {
		return c.compareBuilds(ctx, out, binary)
	}
	c.printHeader(ctx, out)
	for _, b := range benchmarks {
		if !c.selects(b.name) {
			continue
		}
		r := &testbed{peersCmd: c, out: out, connections: allConnections}
		err := r.start(b.spawn)
		if err == nil {
			err = b.run(r, ctx)
		}
		r.close()
		if err != nil {
			return fmt.Errorf("%s: %w", b.name, err)
		}
	}
	return nil
}

func (c *peersCmd) selects(name string) bool {
	return len(c.Only) == 0 || slices.Contains(c.Only, name)
}

// A trial is one side's turn. It checks its answers and returns its figure.
type trial func() (float64, error)

// takeTurns runs every trial once in each round, and returns each trial's figures by
// round. A different trial goes first in each round.
func (c *peersCmd) takeTurns(trials ...trial) ([]series, error) {
	figures := make([]series, len(trials))
	for round := range c.Rounds {
		for turn := range trials {
			i := (round + turn) % len(trials)
			figure, err := trials[i]()
			if err != nil {
				return nil, err
			}
			figures[i] = append(figures[i], figure)
		}
	}
	return figures, nil
}

// timed returns a trial whose figure is the median milliseconds of work,
// repeated for a quarter of a turn. before and after are not timed, and may be nil.
func (c *peersCmd) timed(before, work, after func() error) trial {
	return func() (float64, error) {
		var times series
		for start := time.Now(); len(times) == 0 || time.Since(start) < c.Duration/4; {
			if before != nil {
				if err := before(); err != nil {
					return 0, err
				}
			}
			began := time.Now()
			if err := work(); err != nil {
				return 0, err
			}
			times = append(times, time.Since(began).Seconds()*1000)
		}
		if after != nil {
			return times.median(), after()
		}
		return times.median(), nil
	}
}
