package main

import (
	"context"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/bitfield/bitfield/internal/testkit"
)

// A cpuMeter measures the processor time of one side's servers. A load generator may limit the rate
// of requests, but not what each costs.
type cpuMeter struct {
	processes  []*testkit.Process
	perRequest series // in microseconds, for each turn
}

func (m *cpuMeter) used() (total time.Duration, err error) {
	for _, p := range m.processes {
		used, err := p.CPUTime()
		if err != nil {
			return 0, err
		}
		total += used
	}
	return total, nil
}

// measure runs one turn of load. It records nothing if m is nil, or if the system does not tell.
func (m *cpuMeter) measure(load func() (requests int, err error)) error {
	if m == nil {
		_, err := load()
		return err
	}
	before, unknown := m.used()
	requests, err := load()
	if after, _ := m.used(); err == nil && unknown == nil {
		m.perRequest = append(m.perRequest, (after-before).Seconds()*1e6/float64(requests))
	}
	return err
}

// meter counts p's time for the side whose Redis port c reaches.
func (r *testbed) meter(c *redis.Client, p *testkit.Process) {
	if r.meters == nil {
		r.meters = map[*redis.Client]*cpuMeter{}
	}
	if r.meters[c] == nil {
		r.meters[c] = new(cpuMeter)
	}
	r.meters[c].processes = append(r.meters[c].processes, p)
}

// cpuRow compares the turns since the previous such row, and then forgets them.
func (r *testbed) cpuRow(work, peerName string, peer *redis.Client) {
	if ours, theirs := r.meters[r.ours].perRequest, r.meters[peer].perRequest; len(ours) > 0 {
		r.row(work+": CPU a request", peerName, micros, 0, ours, theirs)
	}
	for _, m := range r.meters {
		m.perRequest = nil
	}
}

// idle measures the processor time of servers whose clients are connected, but have fallen silent.
func (r *testbed) idle(ctx context.Context) error {
	var trials []trial
	for _, c := range []*redis.Client{r.ours, r.synced} {
		if _, err := r.counting(ctx, c, respKeys/r.Shrink, 1)(); err != nil {
			return err
		}
		trials = append(trials, func() (float64, error) {
			before, err := r.meters[c].used()
			time.Sleep(r.Duration)
			after, _ := r.meters[c].used()
			return max((after-before).Seconds()*1000, 1e-3) / r.Duration.Seconds(), err
		})
	}
	if err := r.server.save(ctx); err != nil {
		return err
	}
	f, err := r.takeTurns(trials...)
	if err == nil {
		r.row("An idle server: CPU a second", "Redis synced", millis, 0, f[0], f[1])
	}
	return err
}
