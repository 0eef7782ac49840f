package packaging_test

import (
	"context"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"nhooyr.io/websocket"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
	"github.com/bitfield/bitfield/test/internal/repo"
)

// profile runs the compose file's cluster on loopback. Only addresses and paths are changed.
type profile struct {
	t            *testing.T
	services     map[string]service
	dir          string
	replacements []string          // old and new texts, in turn
	addrs        map[string]string // by the address in the profile
}

func newProfile(t *testing.T) *profile {
	return &profile{t: t, services: composeServices(t), dir: t.TempDir(), addrs: map[string]string{}}
}

// addr returns the loopback address that replaces an address of the compose file.
func (p *profile) addr(original string) string {
	for p.addrs[original] == "" {
		addr, err := testkit.FreeAddr()
		testkit.Must(p.t, err)
		if !slices.Contains(p.replacements, addr) {
			p.addrs[original], p.replacements = addr, append(p.replacements, original, addr)
		}
	}
	return p.addrs[original]
}

func (p *profile) frontAddress(name string) string { return p.services[name].Networks["front"].Address }

// spawn runs a service's command, with copies of the files that it mounts.
func (p *profile) spawn(name string, command []string, replacements ...string) *testkit.Process {
	replacements = append(replacements, p.replacements...)
	for _, volume := range p.services[name].Volumes {
		mount := strings.Split(volume, ":")
		path := filepath.Join(p.dir, mount[0])
		if filepath.IsAbs(mount[0]) {
			path = filepath.Join(p.dir, name+".conf")
		} else {
			testkit.Must(p.t, os.MkdirAll(path, 0o700))
		}
		replacements = append(replacements, mount[1], path)
	}
	replacer := strings.NewReplacer(replacements...)
	for _, volume := range p.services[name].Volumes {
		if mount := strings.Split(volume, ":"); filepath.IsAbs(mount[0]) {
			text, err := os.ReadFile(mount[0])
			testkit.Must(p.t, err)
			moved := replacer.Replace(string(text))
			if away := regexp.MustCompile(`0\.0\.0\.0|172\.30\.|//nats\d|listen \d+;`).FindString(moved); away != "" {
				p.t.Fatalf("%s would leave loopback, through %q", mount[0], away)
			}
			testkit.Must(p.t, os.WriteFile(replacer.Replace(mount[1]), []byte(moved), 0o600))
		}
	}
	var args []string
	for _, arg := range command[1:] {
		args = append(args, replacer.Replace(arg))
	}
	process, err := testkit.Spawn(testkit.Need(p.t, command[0]), args...)
	testkit.Must(p.t, err)
	p.t.Cleanup(func() {
		if name == "proxy" {
			// SIGKILL would leave nginx's workers running.
			_ = process.Stop()
		}
		process.Kill()
		if p.t.Failed() {
			p.t.Logf("%s:\n%s", name, process.Output())
		}
	})
	return process
}

func (p *profile) startProxy() string {
	// When root starts nginx, its workers run as another user.
	testkit.Must(p.t, os.Chmod(p.dir, 0o755))
	addr := p.addr("proxy:8080")
	proxy := p.spawn("proxy", p.services["proxy"].Entrypoint, "listen 8080", "listen "+addr, "/tmp/", p.dir+"/")
	_, err := proxy.Await(regexp.MustCompile("start worker process "))
	testkit.Must(p.t, err)
	return "http://" + addr
}

// spawnNode runs a node with the image's variables and the service's.
func (p *profile) spawnNode(name string) *testkit.Process {
	s := p.services[name]
	image := regexp.MustCompile(`BITFIELD_\w+=\S+`).FindAllString(repo.Read(p.t, "Dockerfile"), -1)
	return p.spawn(name, slices.Concat([]string{"env"}, image, s.variables(), []string{testkit.Binary(p.t)}, s.Command),
		"=:8080", "="+p.addr(p.frontAddress(name)+":8080"), "="+p.frontAddress("proxy"), "=127.0.0.1")
}

// wantOnlyTheCluster checks that the manual's command starts every service of the cluster,
// and that a plain "docker compose up" starts only the single server.
func (p *profile) wantOnlyTheCluster() {
	check.Contains(p.t, repo.Doc(p.t, "cluster.md"), "docker compose --profile cluster up -d --wait proxy")
	started := []string{"proxy"}
	for i := 0; i < len(started); i++ {
		started = slices.AppendSeq(started, maps.Keys(p.services[started[i]].DependsOn))
	}
	for name, s := range p.services {
		if inCluster := name != "bitfield"; slices.Contains(started, name) != inCluster || (len(s.Profiles) > 0) != inCluster {
			p.t.Errorf("%s has the profiles %q, and the proxy starts %q", name, s.Profiles, started)
		}
		if len(s.Ports) > 0 && name != "bitfield" && name != "proxy" {
			p.t.Errorf("%s is published", name)
		}
	}
}

func TestComposeClusterServesThroughItsProxyAndOutlivesANode(t *testing.T) {
	p := newProfile(t)
	p.wantOnlyTheCluster()
	servers := []string{"nats1", "nats2", "nats3"}
	for _, name := range servers {
		p.addr(name + ":4222")
		p.addr(name + ":6222")
	}
	for _, name := range servers {
		p.spawn(name, append([]string{"nats-server"}, p.services[name].Command...),
			"0.0.0.0:4222", p.addr(name+":4222"), "0.0.0.0:6222", p.addr(name+":6222"))
	}
	config, err := os.ReadFile(filepath.Join(p.dir, "nats1.conf"))
	testkit.Must(t, err)
	check.Contains(t, string(config), "  sync_interval: always\n")

	nodes := []*testkit.Process{p.spawnNode("node1"), p.spawnNode("node2")}
	var direct []string
	for _, node := range nodes {
		url, err := node.AwaitURL()
		testkit.Must(t, err)
		direct = append(direct, url)
	}
	url := p.startProxy()
	token := runIn(t, p.dir, nil, testkit.Binary(t), "token", "--token-file", "nodes/token")
	admin := []string{"Authorization", "Bearer " + token}
	c := clientAt(t, 2, url)
	path, body := repo.MainCall(t)
	calls := 0
	call := func(c *testkit.Client) {
		t.Helper()
		calls++
		check.Contains(t, string(c.OK("POST", path, body, admin...).Body), fmt.Sprintf("[%d]", calls))
	}
	if got := c.Do("POST", path, body); got.Status != http.StatusUnauthorized {
		t.Errorf("a call without the token got %d", got.Status)
	}
	for _, url := range append(direct, url, url) {
		call(clientAt(t, 2, url))
	}

	long := "/db/3/v1/keys/" + strings.Repeat("%FF", 32_000)
	c.OK("PUT", long, "v", admin...)
	c.OK("GET", long, "", admin...)

	const canvas = "/v1/canvases/event"
	c.OK("PUT", canvas, `{"width":8,"height":1,"palette":["#FFFFFF","#000000"],"cooldown_ms":3600000}`, admin...)
	board := c.OK("GET", canvas+"/board", "")
	for x, step := range []struct {
		from        byte
		url, claims string
		status      int
	}{{2, url, "", 200}, {2, url, "192.0.2.1", 429}, {2, direct[0], "192.0.2.1", 429}, {3, url, "", 200}} {
		got := clientAt(t, step.from, step.url).Do("POST", canvas+"/pixels", fmt.Sprintf(`{"x":%d,"y":0,"color":1}`, x), "X-Forwarded-For", step.claims)
		if got.Status != step.status {
			t.Errorf("placement %+v: got %d %s", step, got.Status, got.Body)
		}
	}

	nodes[0].Kill()
	large := strings.Repeat("two MiB ", 256<<10)
	// The proxy takes the nodes in turn, so one of two rounds tries the dead node.
	for range 2 {
		c.OK("PUT", "/v1/keys/a%2Fb", large, admin...)
		call(c)
	}
	if got := c.OK("GET", "/v1/keys/a%2Fb", "", admin...); string(got.Body) != large {
		t.Errorf("a large value came back changed, with %d bytes", len(got.Body))
	}
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	ws, _, err := websocket.Dial(ctx, url+canvas+"/watch?since="+board.Header.Get("Bitfield-Cursor"), nil)
	testkit.Must(t, err)
	defer func() { _ = ws.CloseNow() }()
	awaitBoard(ctx, t, ws, board.Body, []byte{0b1001_0000})
}

// Real nodes cannot be made to fail at a chosen moment, so this test uses fake nodes that
// count the requests that arrive.
func TestComposeProxyFailsOverButNeverRepeatsAWrite(t *testing.T) {
	p := newProfile(t)
	var arrivals atomic.Int32
	var unready atomic.Bool
	var nodes []*httptest.Server
	for _, name := range []string{"node1", "node2"} {
		node := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			_, _ = io.Copy(io.Discard, r.Body)
			if r.URL.Path != "/readyz" {
				arrivals.Add(1)
			}
			switch {
			case r.URL.Path == "/crash":
				panic(http.ErrAbortHandler)
			case unready.Load() && r.URL.Path != "/board":
				http.Error(w, "the node's reason", http.StatusServiceUnavailable)
			}
		}))
		defer node.Close()
		nodes, p.replacements = append(nodes, node), append(p.replacements, p.frontAddress(name)+":8080", node.Listener.Addr().String())
	}
	c := clientAt(t, 2, p.startProxy())
	writes := []string{"POST", "PATCH", "PUT", "DELETE"}
	want := func(path string, status int, methods ...string) {
		t.Helper()
		for _, method := range methods {
			for _, body := range []string{"", "x"} {
				got := c.Do(method, path, body)
				if n := arrivals.Swap(0); got.Status != status || n != 1 {
					t.Errorf("%s %s %q arrived %d times and got %d, want once and %d", method, path, body, n, got.Status, status)
				}
			}
		}
	}
	want("/crash", http.StatusBadGateway, writes...)
	unready.Store(true)
	want("/key", http.StatusServiceUnavailable, writes...)
	want("/board", http.StatusOK, "GET")
	check.Contains(t, string(c.Do("GET", "/key", "").Body), "the node's reason")
	arrivals.Store(0)
	unready.Store(false)
	nodes[0].Close()
	want("/key", http.StatusOK, append(writes, "GET")...)
}
