package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"
	"golang.org/x/sync/errgroup"

	"github.com/bitfield/bitfield/internal/testkit"
)

// incrementing returns a write to a new counter, which checks each reply.
func incrementing(ctx context.Context, c *redis.Client) func() error {
	key, want := fmt.Sprint("counter:", counters.Add(1)), int64(0)
	return func() error {
		got, err := c.BitField(ctx, key, "INCRBY", "u32", 0, 1).Result()
		if err != nil {
			return err
		}
		want++
		return expect(got[0], want, nil)
	}
}

var counters atomic.Int64

const loneWriterTitle = "One client's write"

func (r *testbed) loneWriter(ctx context.Context) error {
	const size, record = 1 << 20, 64
	file, err := os.Create(filepath.Join(r.dir, "bare"))
	if err != nil {
		return err
	}
	defer file.Close()
	page, at := testkit.Noise(0, 4096), int64(0)
	for range size / len(page) {
		if _, err := file.Write(page); err != nil {
			return err
		}
	}
	if err := file.Sync(); err != nil {
		return err
	}
	bare := func() error {
		at = (at + record) % size
		_, err := file.WriteAt(page[:record], at)
		return errors.Join(err, syncData(file))
	}
	f, err := r.takeTurns(r.timed(nil, incrementing(ctx, r.ours), nil), r.timed(nil, bare, nil), r.timed(nil, incrementing(ctx, r.synced), nil))
	if err == nil {
		r.row(loneWriterTitle, "The disk's bare sync", millis, 0, f[0], f[1])
		r.row(loneWriterTitle, "Redis synced", millis, 1, f[0], f[2])
	}
	return err
}

// stalls compares writers' latency beside heavy work with that of undisturbed writers.
func (r *testbed) stalls(ctx context.Context) error {
	a, _, and, err := r.loadPair(ctx)
	if err != nil {
		return err
	}
	count, dirty := ones(and), []any{}
	for offset := 0; offset < len(a); offset += 4096 {
		dirty = append(dirty, "INCRBY", "u8", 8*offset, 1)
	}
	if err := r.ours.Set(ctx, "dirty", a, 0).Err(); err != nil {
		return err
	}
	// A backup begins with a checkpoint, which writes out the keys that were just loaded.
	if err := r.discardBackup(ctx); err != nil {
		return err
	}
	pause := func() error { time.Sleep(r.Duration / 8); return nil }
	loads := []struct {
		name string
		work func() error
	}{
		{"", pause},
		{"checkpoints", func() error {
			// Each command is short, so that the commands themselves do not stall the writers.
			for ops := range slices.Chunk(dirty, 4*32) {
				if err := r.ours.BitField(ctx, "dirty", ops...).Err(); err != nil {
					return err
				}
			}
			return pause()
		}},
		{"large queries", func() error {
			got, err := r.countOf(ctx, r.ours, "and", "a", "b")
			return expect(got, count, err)
		}},
		{"stored BITOPs", func() error { return r.ours.BitOpAnd(ctx, "result", "a", "b").Err() }},
		{"backups", func() error { return r.discardBackup(ctx) }},
	}
	trials, worst := make([]trial, len(loads)), make([]series, len(loads))
	for i, load := range loads {
		trials[i] = func() (float64, error) {
			times, err := r.writeDuring(ctx, load.work)
			if err != nil {
				return 0, err
			}
			worst[i] = append(worst[i], times.quantile(1))
			// A backup begins with a checkpoint, which leaves nothing dirty for the next turn.
			return times.quantile(0.99), r.discardBackup(ctx)
		}
	}
	p99, err := r.takeTurns(trials...)
	if err != nil {
		return err
	}
	for i := 1; i < len(loads); i++ {
		r.row("Writers' p99 during "+loads[i].name, "Undisturbed", millis, 0, p99[i], p99[0])
		r.row("Writers' max during "+loads[i].name, "Undisturbed", millis, 0, worst[i], worst[0])
	}
	return nil
}

func (r *testbed) discardBackup(ctx context.Context) error {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, r.server.url+"/v1/backup", nil)
	if err != nil {
		return err
	}
	reply, err := r.server.client.Do(req)
	if err != nil {
		return err
	}
	defer reply.Body.Close()
	if reply.StatusCode != http.StatusOK {
		return fmt.Errorf("backup: %s", reply.Status)
	}
	_, err = io.Copy(io.Discard, reply.Body)
	return err
}

// writeDuring repeats work for a turn, and returns the latencies of four clients' writes meanwhile.
func (r *testbed) writeDuring(ctx context.Context, work func() error) (series, error) {
	var writes [4]func() error
	for i := range writes {
		writes[i] = incrementing(ctx, r.ours)
	}
	times, err := latenciesDuring(func() (err error) {
		for start := time.Now(); err == nil && time.Since(start) < r.Duration; {
			err = work()
		}
		return err
	}, writes[:]...)
	return slices.Concat(times...), err
}

// latenciesDuring makes each of the requests every 2 ms while work runs, and returns the
// latencies of each in milliseconds. A request that takes longer than 2 ms also adds a latency
// for each one that it delayed. Otherwise a long stall would count as only one slow request.
func latenciesDuring(work func() error, requests ...func() error) ([]series, error) {
	const interval = 2 * time.Millisecond
	var done atomic.Bool
	var clients errgroup.Group
	times := make([]series, len(requests))
	for i, request := range requests {
		clients.Go(func() error {
			for len(times[i]) == 0 || !done.Load() {
				start := time.Now()
				if err := request(); err != nil {
					return err
				}
				took := time.Since(start)
				for wait := took; wait > 0; wait -= interval {
					times[i] = append(times[i], wait.Seconds()*1000)
				}
				time.Sleep(interval - took)
			}
			return nil
		})
	}
	err := work()
	done.Store(true)
	return times, errors.Join(err, clients.Wait())
}
