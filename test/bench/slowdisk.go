package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/redis/go-redis/v9"
)

// slowSync is the delay that stands for a slow disk.
const slowSync = 20 * time.Millisecond

// slowDisk measures 50 writers, and one reader beside them, on servers whose syncs are delayed.
func (r *testbed) slowDisk(ctx context.Context) error {
	var trials []trial
	var readTimes [2]series
	for i, c := range []*redis.Client{r.ours, r.synced} {
		if err := c.Set(ctx, "read", "\x07", 0).Err(); err != nil {
			return err
		}
		read := func() error {
			got, err := c.BitFieldRO(ctx, "read", "u8", 0).Result()
			if err != nil {
				return err
			}
			return expect(got[0], 7, nil)
		}
		keys := respKeys / r.Shrink
		load := r.fieldLoad(ctx, c, keys, 1, "INCRBY", "u32", "0", "1")
		trials = append(trials, counted(ctx, c, keys, func() (sent int, rate float64, err error) {
			times, err := latenciesDuring(func() (err error) {
				sent, rate, err = load()
				return err
			}, read)
			if err == nil {
				readTimes[i] = append(readTimes[i], times[0].median())
			}
			return sent, rate, err
		}))
	}
	f, err := r.takeTurns(trials...)
	if err != nil {
		return err
	}
	// One batch for each delay is the most that either server can do.
	if most := float64(r.connections) / slowSync.Seconds(); max(f[0].median(), f[1].median()) > most {
		return errors.New("the syncs were not delayed")
	}
	work := fmt.Sprintf("Each sync delayed by %v", slowSync)
	r.row(work+": writes, not pipelined", "Redis synced", "req/s", 0, f[0], f[1])
	r.row(work+": a reader's median beside them", "Redis synced", millis, 0, readTimes[0], readTimes[1])
	return nil
}
