package main

import (
	"context"
	"fmt"
	"io"
)

// A writeRow is a benchmark of writes that can compare two builds. It has the name,
// the load and the checks of the benchmark that compares this build with its peers.
type writeRow struct {
	name, unit string
	prepare    func(r *testbed, ctx context.Context, to endpoint) (title string, t trial)
}

var writeRows = []writeRow{
	{"http100", "req/s", httpWriteRow(100)},
	{"http1", "req/s", httpWriteRow(1)},
	{"pipelined", "req/s", respWriteRow(32)},
	{"unpipelined", "req/s", respWriteRow(1)},
	{"sync", millis, func(r *testbed, ctx context.Context, to endpoint) (string, trial) {
		return loneWriterTitle, r.timed(nil, incrementing(ctx, to.own), nil)
	}},
}

func httpWriteRow(ops int) func(*testbed, context.Context, endpoint) (string, trial) {
	return func(r *testbed, ctx context.Context, to endpoint) (string, trial) {
		return httpWritesTitle(ops), r.wrkTrial(ctx, httpSide{url: to.url, data: to.own}, boardBytes/r.Shrink, ops, true)
	}
}

func respWriteRow(depth int) func(*testbed, context.Context, endpoint) (string, trial) {
	return func(r *testbed, ctx context.Context, to endpoint) (string, trial) {
		keys := respKeys / r.Shrink
		return respWritesTitle(keys, depth), r.counting(ctx, to.own, keys, depth)
	}
}

// compareBuilds runs the write rows on binary and on the baseline, and prints a table.
func (c *peersCmd) compareBuilds(ctx context.Context, out io.Writer, binary string) error {
	_, _ = fmt.Fprintf(out, "%s. The baseline is %s.\n", machine(), c.Baseline)
	_, _ = fmt.Fprintf(out, "Medians of %d rounds of %v, with the least and greatest ratio. Above 1×, this build is ahead.\n\n", c.Rounds, c.Duration)
	_, _ = fmt.Fprintln(out, "| Work | Ratio | This build | Baseline |\n|---|---|---|---|")
	for _, row := range writeRows {
		if !c.selects(row.name) {
			continue
		}
		r := &testbed{peersCmd: c, out: out, connections: allConnections}
		err := r.compareRow(ctx, row, binary, c.Baseline)
		r.close()
		if err != nil {
			return fmt.Errorf("%s: %w", row.name, err)
		}
	}
	return nil
}

// compareRow starts a new server of each binary, runs them in turns, and prints the row.
func (r *testbed) compareRow(ctx context.Context, row writeRow, ours, baseline string) error {
	if err := r.makeDir(); err != nil {
		return err
	}
	var title string
	var trials [2]trial
	for i, binary := range []string{ours, baseline} {
		s, err := startBinary(binary, "--resp-addr", "127.0.0.1:0")
		if err != nil {
			return err
		}
		r.server = s // wrkTrial borrows its HTTP client
		title, trials[i] = row.prepare(r, ctx, endpoint{url: s.url, own: r.adopt(s)})
	}
	f, err := r.takeTurns(trials[:]...)
	if err != nil {
		return err
	}
	_, _ = fmt.Fprintf(r.out, "| %s | %s |\n", title, comparison(row.unit, f[0], f[1]))
	return nil
}
