package main

import (
	"context"
	"fmt"
	"slices"

	"github.com/redis/go-redis/v9"

	"github.com/bitfield/bitfield/internal/testkit"
)

// The filter is sized for a million items and 1% of false positives.
const (
	bloomBits   = 9_600_000
	bloomHashes = 7
	bloomKey    = "bloom"
)

// The offsets go through tonumber, because redis-benchmark pads its random numbers with zeros. The
// test reads every bit, as it must for an item that is in the filter.
var (
	bloomAdd = redis.NewScript(`
		for i = 1, #ARGV do redis.call('SETBIT', KEYS[1], tonumber(ARGV[i]), 1) end
		return #ARGV`)
	bloomTest = redis.NewScript(`
		local found = 1
		for i = 1, #ARGV do found = found * redis.call('GETBIT', KEYS[1], tonumber(ARGV[i])) end
		return found`)
)

// bloom measures the two scripts of a Bloom filter, which all connections share.
func (r *testbed) bloom(ctx context.Context) error {
	for _, row := range []struct {
		work   string
		script *redis.Script
	}{{"add", bloomAdd}, {"test", bloomTest}} {
		f, err := r.takeTurns(r.bloomTrial(ctx, r.ours, row.script), r.bloomTrial(ctx, r.synced, row.script))
		if err != nil {
			return err
		}
		r.row(fmt.Sprintf("Redis port, a Bloom filter's %s script", row.work), "Redis synced", "req/s", 0.7, f[0], f[1])
	}
	return nil
}

// bloomTrial returns a trial that starts from a filter at its capacity, which has half of its bits set.
func (r *testbed) bloomTrial(ctx context.Context, c *redis.Client, script *redis.Script) trial {
	bits := bloomBits / r.Shrink
	command := slices.Concat([]string{"EVALSHA", script.Hash(), "1", bloomKey}, slices.Repeat([]string{"__rand_int__"}, bloomHashes))
	load := r.redisBenchmark(ctx, c, bits, 1, command...)
	return func() (float64, error) {
		if err := checkBloomScripts(ctx, c); err != nil {
			return 0, err
		}
		if err := c.Set(ctx, bloomKey, testkit.Noise(1, bits/8), 0).Err(); err != nil {
			return 0, err
		}
		before := c.BitCount(ctx, bloomKey, nil).Val()
		sent, rate, err := load()
		if err != nil {
			return 0, err
		}
		after, err := c.BitCount(ctx, bloomKey, nil).Result()
		if err == nil && (after > before) != (script == bloomAdd) {
			err = fmt.Errorf("%s went from %d to %d set bits in %d requests", c.Options().Addr, before, after, sent)
		}
		return rate, err
	}
}

// checkBloomScripts loads both scripts, and sees that the filter finds an item only once it is added.
func checkBloomScripts(ctx context.Context, c *redis.Client) error {
	if err := c.Del(ctx, bloomKey).Err(); err != nil {
		return err
	}
	for _, step := range []struct {
		script *redis.Script
		want   int
	}{{bloomTest, 0}, {bloomAdd, 3}, {bloomTest, 1}} {
		got, err := step.script.Run(ctx, c, []string{bloomKey}, 5, 70_000, 9).Int()
		if err != nil {
			return err
		}
		if got != step.want {
			return fmt.Errorf("%s answered a script with %d, not %d", c.Options().Addr, got, step.want)
		}
	}
	return nil
}
