package main

import (
	"context"
	"fmt"
	"net"
	"os/exec"
	"strconv"
	"sync"

	"github.com/redis/go-redis/v9"
)

const respKeys = 10_000

func respWritesTitle(keys, depth int) string {
	return fmt.Sprintf("Redis port, INCRBY on %d keys, pipeline of %d", keys, depth)
}

func (r *testbed) respWrites(ctx context.Context, depth int, target float64) error {
	keys := respKeys / r.Shrink
	f, err := r.takeTurns(r.counting(ctx, r.ours, keys, depth), r.counting(ctx, r.synced, keys, depth), r.counting(ctx, r.volatile, keys, depth))
	if err != nil {
		return err
	}
	work := respWritesTitle(keys, depth)
	r.row(work, "Redis synced", "req/s", target, f[0], f[1])
	r.row(work, "Redis without persistence", "req/s", 0, f[0], f[2])
	r.cpuRow(work, "Redis synced", r.synced)
	return nil
}

func (r *testbed) respReads(ctx context.Context, depth int) error {
	keys := respKeys / r.Shrink
	f, err := r.takeTurns(r.reading(ctx, r.ours, keys, depth), r.reading(ctx, r.volatile, keys, depth))
	if err == nil {
		work := fmt.Sprintf("Redis port, GET on %d keys, pipeline of %d", keys, depth)
		r.row(work, "Redis", "req/s", 1, f[0], f[1])
		r.cpuRow(work, "Redis", r.volatile)
	}
	return err
}

// reading returns a trial that reads random counters. Its first turn creates them.
func (r *testbed) reading(ctx context.Context, c *redis.Client, keys, depth int) trial {
	create := sync.OnceValues(func() (int, error) { return sumCounters(ctx, c, keys, "INCRBY", "u32", 0, 1) })
	load := r.fieldLoad(ctx, c, keys, depth, "GET", "u32", "0")
	return func() (float64, error) {
		if _, err := create(); err != nil {
			return 0, err
		}
		_, rate, err := load()
		return rate, err
	}
}

// counting returns a trial that adds to random counters. Their sum must grow by the number
// of requests sent.
func (r *testbed) counting(ctx context.Context, c *redis.Client, keys, depth int) trial {
	return counted(ctx, c, keys, r.fieldLoad(ctx, c, keys, depth, "INCRBY", "u32", "0", "1"))
}

// counted returns a trial that runs load. The sum of c's counters must grow by the number
// of requests that load reports.
func counted(ctx context.Context, c *redis.Client, keys int, load func() (sent int, rate float64, err error)) trial {
	return func() (float64, error) {
		before, err := sumCounters(ctx, c, keys, "INCRBY", "u32", 0, 0)
		if err != nil {
			return 0, err
		}
		sent, rate, err := load()
		if err != nil {
			return 0, err
		}
		after, err := sumCounters(ctx, c, keys, "GET", "u32", 0)
		if err == nil && after-before != sent {
			err = fmt.Errorf("%s counted %d of %d requests", c.Options().Addr, after-before, sent)
		}
		return rate, err
	}
}

// fieldLoad is redisBenchmark for a BITFIELD op on random keys.
func (r *testbed) fieldLoad(ctx context.Context, c *redis.Client, keys, depth int, op ...string) func() (sent int, rate float64, err error) {
	return r.redisBenchmark(ctx, c, keys, depth, append([]string{"BITFIELD", "key:__rand_int__"}, op...)...)
}

// redisBenchmark returns a function that runs one turn of a command, whose random numbers lie below limit.
// redis-benchmark takes a count and not a time, so the first turn begins with a short run
// to find the rate. The turn fails on an error reply.
func (r *testbed) redisBenchmark(ctx context.Context, c *redis.Client, limit, depth int, command ...string) func() (sent int, rate float64, err error) {
	host, port, _ := net.SplitHostPort(c.Options().Addr)
	var pace float64
	run := func(requests int) (int, error) {
		requests = max(requests/depth, 4*r.connections) * depth
		args := []string{"-h", host, "-p", port, "--csv", "-c", fmt.Sprint(r.connections), "-P", fmt.Sprint(depth), "-r", fmt.Sprint(limit), "-n", fmt.Sprint(requests)}
		text, err := exec.CommandContext(ctx, "redis-benchmark", append(args, command...)...).CombinedOutput()
		if err == nil {
			pace, err = strconv.ParseFloat(find(`"`+command[0]+`[^"]*","([^"]*)"`, text), 64)
		}
		if err != nil {
			return 0, fmt.Errorf("redis-benchmark: %w: %s", err, text)
		}
		pace = min(pace, float64(requests)*1000) // its clock counts milliseconds
		return requests, nil
	}
	return func() (sent int, rate float64, err error) {
		if pace == 0 {
			sent, err = run(5000 * depth / r.Shrink)
			if err != nil {
				return 0, 0, err
			}
		}
		err = r.meters[c].measure(func() (int, error) {
			n, err := run(int(pace * r.Duration.Seconds()))
			sent += n
			return n, err
		})
		return sent, pace, err
	}
}

// sumCounters runs op on each of redis-benchmark's keys, and adds up the results.
func sumCounters(ctx context.Context, c *redis.Client, keys int, op ...any) (sum int, err error) {
	pipe := c.Pipeline()
	for i := range keys {
		pipe.BitField(ctx, fmt.Sprintf("key:%012d", i), op...)
	}
	replies, err := pipe.Exec(ctx)
	if err != nil {
		return 0, err
	}
	for _, reply := range replies {
		sum += int(reply.(*redis.IntSliceCmd).Val()[0])
	}
	return sum, nil
}
