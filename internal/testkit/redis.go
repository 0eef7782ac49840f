package testkit

import (
	"regexp"
	"strings"
	"testing"
)

// Redis starts a redis-server for the test and returns its address. It has no
// persistence unless args turn it on.
func Redis(t testing.TB, args ...string) string {
	t.Helper()
	Need(t, "redis-server")
	p, addr, err := LaunchRedis(t.TempDir(), args...)
	Must(t, err)
	t.Cleanup(p.Kill)
	return addr
}

var redisReady = regexp.MustCompile(`Ready to accept connections`)

// LaunchRedis starts a redis-server in dir and returns it, ready, with its
// address. It has no persistence unless args turn it on.
func LaunchRedis(dir string, args ...string) (*Process, string, error) {
	return Spawner(Spawn).LaunchRedis(dir, args...)
}

// LaunchRedis is the function LaunchRedis, through spawn.
func (spawn Spawner) LaunchRedis(dir string, args ...string) (*Process, string, error) {
	addr, err := FreeAddr()
	if err != nil {
		return nil, "", err
	}
	host, port, _ := strings.Cut(addr, ":")
	base := []string{"--bind", host, "--port", port, "--dir", dir, "--save", "", "--appendonly", "no"}
	p, err := spawn("redis-server", append(base, args...)...)
	if err != nil {
		return nil, "", err
	}
	if _, err := p.Await(redisReady); err != nil {
		p.Kill()
		return nil, "", err
	}
	return p, addr, nil
}
