package testkit

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

var (
	natsClients = regexp.MustCompile(`(?s)Listening for client connections on (\S+)\s.*Server is ready`)
	natsRoutes  = regexp.MustCompile(`Listening for route connections on (\S+)\s`)
)

// NATSCluster is real NATS servers on loopback, with JetStream syncing each write.
type NATSCluster struct {
	Servers []*NATSServer

	links [][]*Relay // links[i][j] carries the routes that server i opens to server j
}

// NATSServer is one server of a cluster. Process changes with each Restart.
type NATSServer struct {
	*Process
	Addr string // for clients

	dir, name, routing string
	config             []string
	inbound            []*Relay
}

// NATS starts n servers for the test. See LaunchNATS.
func NATS(t testing.TB, n int, config ...string) *NATSCluster {
	t.Helper()
	return startNATS(t, n, false, config)
}

// RelayedNATS is NATS with the routes between servers led through relays, for Isolate.
func RelayedNATS(t testing.TB, n int) *NATSCluster {
	t.Helper()
	return startNATS(t, n, true, nil)
}

func startNATS(t testing.TB, n int, relayed bool, config []string) *NATSCluster {
	t.Helper()
	Need(t, "nats-server")
	c, err := launchNATS(t.TempDir(), n, relayed, config)
	Must(t, err)
	t.Cleanup(c.Close)
	return c
}

// LaunchNATS starts n servers in dir, and returns them ready for a stream of n
// replicas. config holds further lines for their configuration files. A line such as
// "jetstream.max_file_store: 1MB" goes into the block of JetStream's settings.
func LaunchNATS(dir string, n int, config ...string) (*NATSCluster, error) {
	return launchNATS(dir, n, false, config)
}

func launchNATS(dir string, n int, relayed bool, config []string) (_ *NATSCluster, err error) {
	c := &NATSCluster{}
	defer func() {
		if err != nil {
			c.Close()
		}
	}()
	routing := make([]string, n)
	if relayed {
		routing, err = c.relayedRoutes(n)
	} else if n > 1 {
		routing, err = directRoutes(n)
	}
	if err != nil {
		return nil, err
	}
	for i := range n {
		s := &NATSServer{Addr: "127.0.0.1:-1", dir: filepath.Join(dir, "nats"+strconv.Itoa(i)), name: strconv.Itoa(i), routing: routing[i], config: config}
		for _, from := range c.links {
			s.inbound = append(s.inbound, from[i])
		}
		c.Servers = append(c.Servers, s)
		if err := s.Restart(); err != nil {
			return nil, err
		}
	}
	if n > 1 {
		err = c.awaitPeers()
	}
	return c, err
}

// routeConfig turns advertising off, so a client uses only the addresses that it was
// given.
const routeConfig = `cluster { name: test, no_advertise: true, listen: %q, routes: [%s]%s }`

func directRoutes(n int) (routing []string, err error) {
	addrs, routes := make([]string, n), ""
	for i := range addrs {
		addrs[i], err = FreeAddr()
		if err != nil {
			return nil, err
		}
		routes += fmt.Sprintf(`"nats://%s",`, addrs[i])
	}
	for _, addr := range addrs {
		routing = append(routing, fmt.Sprintf(routeConfig, addr, routes, ""))
	}
	return routing, nil
}

// relayedRoutes leads each route between servers through a relay. Each server advertises
// the address of one more relay, which leads nowhere. If it advertised its real address,
// its peers would use that to bypass a cut.
func (c *NATSCluster) relayedRoutes(n int) (routing []string, err error) {
	c.links = make([][]*Relay, n)
	for i := range n {
		var routes string
		for j := range n + 1 {
			r, err := listenRelay()
			if err != nil {
				return nil, err
			}
			c.links[i] = append(c.links[i], r)
			if j < n {
				routes += fmt.Sprintf(`"nats://%s",`, r.Addr)
			}
		}
		routing = append(routing, fmt.Sprintf(routeConfig, "127.0.0.1:-1", routes, fmt.Sprintf(", advertise: %q", c.links[i][n].Addr)))
	}
	return routing, nil
}

// Restart runs the server again on the same directory and client port, after
// killing it if it is still running.
func (s *NATSServer) Restart() error {
	if s.Process != nil {
		s.Kill()
	}
	file, err := s.writeConfig()
	if err != nil {
		return err
	}
	p, err := Spawn("nats-server", "--config", file)
	if err != nil {
		return err
	}
	s.Process = p
	m, err := p.Await(natsClients)
	if err != nil {
		return err
	}
	s.Addr = m[1]
	for _, r := range s.inbound {
		m, err = p.Await(natsRoutes)
		if err != nil {
			return err
		}
		r.point(m[1])
	}
	return nil
}

func (s *NATSServer) writeConfig() (file string, err error) {
	var inJetStream, others string
	for _, line := range s.config {
		if setting, ok := strings.CutPrefix(line, "jetstream."); ok {
			inJetStream += ", " + setting
		} else {
			others += line + "\n"
		}
	}
	text := fmt.Appendf(nil, "listen: %q\nserver_name: %q\njetstream { store_dir: %q, sync_interval: always%s }\n%s\n%s",
		s.Addr, s.name, filepath.ToSlash(s.dir), inJetStream, s.routing, others)
	file = filepath.Join(s.dir, "nats.conf")
	return file, errors.Join(os.MkdirAll(s.dir, 0o700), os.WriteFile(file, text, 0o600))
}

// Reload replaces the further lines of each server's configuration, and waits until the
// running servers have taken them up.
func (c *NATSCluster) Reload(config ...string) error {
	const reloaded = "Reloaded server configuration"
	for _, s := range c.Servers {
		s.config = config
		if _, err := s.writeConfig(); err != nil {
			return err
		}
		before := strings.Count(s.Output(), reloaded)
		if err := s.cmd.Process.Signal(syscall.SIGHUP); err != nil {
			return err
		}
		if _, err := s.Await(regexp.MustCompile(fmt.Sprintf("(?s)(%s.*){%d}", reloaded, before+1))); err != nil {
			return err
		}
	}
	return nil
}

// URL lists the servers for a client, with commas between.
func (c *NATSCluster) URL() string {
	var urls []string
	for _, s := range c.Servers {
		urls = append(urls, "nats://"+s.Addr)
	}
	return strings.Join(urls, ",")
}

// Close kills the servers.
func (c *NATSCluster) Close() {
	for _, s := range c.Servers {
		if s.Process != nil {
			s.Kill()
		}
	}
	for _, from := range c.links {
		for _, r := range from {
			r.close()
		}
	}
}

// Isolate cuts server i of a RelayedNATS off from its peers, but not from its
// clients, until heal is called.
func (c *NATSCluster) Isolate(i int) (heal func()) {
	each := func(do func(*Relay)) {
		for j := range c.Servers {
			do(c.links[i][j])
			do(c.links[j][i])
		}
	}
	each((*Relay).Cut)
	return func() { each((*Relay).Heal) }
}

// Leader waits until a stream has a leader and every replica is current, and
// returns the leader's index.
func (c *NATSCluster) Leader(stream string) (leader int, err error) {
	err = c.Retry(func(ctx context.Context, js jetstream.JetStream) error {
		s, err := js.Stream(ctx, stream)
		if err != nil {
			return err
		}
		group := s.CachedInfo().Cluster
		for _, peer := range group.Replicas {
			if !peer.Current {
				return fmt.Errorf("server %s is behind", peer.Name)
			}
		}
		leader, err = strconv.Atoi(group.Leader)
		return err
	})
	return leader, err
}

// awaitPeers returns once a stream can be placed on every server.
func (c *NATSCluster) awaitPeers() error {
	const name = "probe"
	return c.Retry(func(ctx context.Context, js jetstream.JetStream) error {
		if _, err := js.CreateStream(ctx, jetstream.StreamConfig{Name: name, Replicas: len(c.Servers), Storage: jetstream.MemoryStorage}); err != nil {
			return err
		}
		return js.DeleteStream(ctx, name)
	})
}

// Retry calls try until it succeeds, because JetStream drops requests while it elects a
// leader. Each attempt has a new connection and a longer timeout.
func (c *NATSCluster) Retry(try func(context.Context, jetstream.JetStream) error) error {
	once := func(limit time.Duration) error {
		conn, err := nats.Connect(c.URL())
		if err != nil {
			return err
		}
		defer conn.Close()
		js, err := jetstream.New(conn)
		if err != nil {
			return err
		}
		ctx, cancel := context.WithTimeout(context.Background(), limit)
		defer cancel()
		return try(ctx, js)
	}
	for start := time.Now(); ; time.Sleep(50 * time.Millisecond) {
		err := once(500*time.Millisecond + time.Since(start)/4)
		if err == nil || time.Since(start) > waitLimit {
			return err
		}
	}
}
