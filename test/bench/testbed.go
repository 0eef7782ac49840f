package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/bitfield/bitfield/internal/testkit"
)

// testbed is the servers of one benchmark. All their data is in the system's temporary
// directory.
type testbed struct {
	*peersCmd
	out                    io.Writer
	dir                    string
	connections            int // of a load generator
	server                 *server
	ours, synced, volatile *redis.Client // this server, and Redis with and without a sync for each write
	meters                 map[*redis.Client]*cpuMeter
	cleanups               []func()
}

// start starts the servers, whose programs go through spawn.
func (r *testbed) start(spawn testkit.Spawner) error {
	binary, err := testkit.Build(false)
	if err != nil {
		return err
	}
	if err := r.makeDir(); err != nil {
		return err
	}
	// All viewers come from one address.
	r.server, err = startThrough(spawn, binary, "--resp-addr", "127.0.0.1:0", "--max-sockets-per-address", fmt.Sprint(2*fanoutViewers))
	if err != nil {
		return err
	}
	r.ours = r.adopt(r.server)
	r.synced, err = r.startRedis(spawn, "--appendonly", "yes", "--appendfsync", "always")
	if err != nil {
		return err
	}
	r.volatile, err = r.startRedis(spawn)
	return err
}

func (r *testbed) makeDir() error {
	dir, err := os.MkdirTemp("", "bitfield-bench-")
	if err != nil {
		return err
	}
	r.dir = dir
	r.onClose(func() { _ = os.RemoveAll(dir) })
	return nil
}

// adopt makes s close with the testbed, and returns a client of its Redis port.
func (r *testbed) adopt(s *server) *redis.Client {
	r.onClose(s.close)
	c := r.connect(testkit.RESPAddr(s.Process))
	r.meter(c, s.Process)
	return c
}

func (r *testbed) onClose(f func()) { r.cleanups = append(r.cleanups, f) }

func (r *testbed) close() {
	for _, f := range slices.Backward(r.cleanups) {
		f()
	}
}

func (r *testbed) connect(addr string) *redis.Client {
	client := redis.NewClient(&redis.Options{Addr: addr, Protocol: 2, ReadTimeout: time.Minute, MaxRetries: -1})
	r.onClose(func() { _ = client.Close() })
	return client
}

func (r *testbed) startRedis(spawn testkit.Spawner, args ...string) (*redis.Client, error) {
	p, addr, err := spawn.LaunchRedis(r.dir, args...)
	if err != nil {
		return nil, err
	}
	r.onClose(p.Kill)
	c := r.connect(addr)
	r.meter(c, p)
	return c, nil
}

// startWebdis returns the URL of a new Webdis in front of a Redis.
func (r *testbed) startWebdis(ctx context.Context, behind *redis.Client) (string, error) {
	addr, err := testkit.FreeAddr()
	if err != nil {
		return "", err
	}
	host, port, _ := net.SplitHostPort(addr)
	redisHost, redisPort, _ := net.SplitHostPort(behind.Options().Addr)
	settings, err := json.Marshal(map[string]any{
		"http_host": host, "http_port": json.Number(port), "redis_host": redisHost, "redis_port": json.Number(redisPort),
		"threads": r.WebdisThreads, "pool_size": r.WebdisPool, "daemonize": false, "verbosity": 0, "logfile": filepath.Join(r.dir, "webdis.log"),
	})
	if err != nil {
		return "", err
	}
	file := filepath.Join(r.dir, "webdis-"+port+".json")
	if err := os.WriteFile(file, settings, 0o600); err != nil {
		return "", err
	}
	p, err := testkit.Spawn("webdis", file)
	if err != nil {
		return "", err
	}
	r.onClose(p.Kill)
	r.meter(behind, p)
	probe := server{url: "http://" + addr, client: r.server.client}
	for start := time.Now(); ; time.Sleep(10 * time.Millisecond) {
		_, err = probe.call(ctx, "GET", "/PING", nil)
		if err == nil {
			return probe.url, nil
		}
		if !p.Running() || time.Since(start) > 10*time.Second {
			return "", fmt.Errorf("webdis did not start: %w: %s", err, p.Output())
		}
	}
}
