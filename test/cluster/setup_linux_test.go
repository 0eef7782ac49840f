package cluster_test

import (
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/certs"
	"github.com/bitfield/bitfield/test/internal/proc"
	"github.com/bitfield/bitfield/test/internal/rest"
	"github.com/bitfield/bitfield/test/internal/wire"
)

func TestDataMovesFromASingleServerToAClusterAndBack(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	single, large := testkit.Start(t), testkit.Noise(1, 5<<20) // more than one part of a snapshot
	single.OK(http.MethodPut, "/v1/keys/large", string(large))
	canvas := newCanvas(t, "moved", single)
	cookie := newCookie(t, single, canvas)
	single.OK(http.MethodPost, canvas+"/pixels", pixelAt(0), "Cookie", cookie)
	single.Stop()
	wantAll := func(s *testkit.Server) {
		t.Helper()
		rest.WantValue(t, s, "large", large)
		rest.WantProblem(t, s.Do(http.MethodPost, canvas+"/pixels", pixelAt(1), "Cookie", cookie), http.StatusTooManyRequests, "cooling_down")
	}

	proc.WantNoStart(t, single.Dir, c.flags(c.URL()), "single server's data", "seed")
	seeder := testkit.StartIn(t, single.Dir, c.flags(c.URL(), "--nats-seed")...)
	other := c.node()
	wantAll(other)
	rest.Patch(other, "later", 0, "in the cluster")
	seeder.Restart() // with the flag still set
	wantAll(seeder)
	rest.WantValue(t, seeder, "later", []byte("in the cluster"))

	rest.Patch(other, "last", 0, "before the backup")
	dir := testkit.DataDir(t)
	proc.Run(t, 0, []string{"restore", "--data-dir", dir, proc.BackUp(t, seeder)})
	restored := testkit.StartIn(t, dir)
	wantAll(restored)
	rest.WantValue(t, restored, "last", []byte("before the backup"))
	rest.Patch(restored, "last", 0, "alone")
	restored.Stop()
	proc.WantNoStart(t, dir, c.flags(c.URL(), "--nats-seed"), "exists already")
}

func TestNodeLogsInToNATSAndNeverPrintsThePassword(t *testing.T) {
	t.Parallel()
	c := newCluster(t, `authorization { user: node, password: hunter2 }`)
	as := func(login string) []string { return c.flags("nats://" + login + c.Servers[0].Addr) }
	output := proc.WantNoStart(t, testkit.DataDir(t), as("node:hunter3@"), "credentials") +
		proc.WantNoStart(t, testkit.DataDir(t), as(""), "credentials")
	malformed := proc.Serve(t, "127.0.0.1:0", testkit.DataDir(t), as("node:hunter%zz@")...)
	if malformed.Wait() == nil {
		t.Error("a malformed URL was accepted")
	}
	proc.WantDiagnosis(t, malformed.Output(), "URL")

	s := testkit.StartRESP(t, as("node:hunter2@")...)
	rest.Patch(s, "k", 0, "let in")
	c.Close()
	output += malformed.Output() + rest.AwaitReadiness(t, s, http.StatusServiceUnavailable) +
		string(s.OK(http.MethodGet, "/metrics", "").Body) + wire.Reply(t, s, "INFO") + s.Output()
	if strings.Contains(output, "hunter") {
		t.Errorf("a password shows in:\n%s", output)
	}
}

func TestNodeAndNATSVerifyEachOtherOverTLS(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	issue := func(name string) (cert, key string) {
		cert, key = filepath.Join(dir, name+".crt"), filepath.Join(dir, name+".key")
		certs.Issue(t, cert, key)
		return cert, key
	}
	serverCert, serverKey := issue("server")
	nodeCert, nodeKey := issue("node")
	c := newCluster(t, fmt.Sprintf(`tls { cert_file: %q, key_file: %q, ca_file: %q, verify: true, timeout: 30 }`, serverCert, serverKey, nodeCert))
	url := "tls://" + c.Servers[0].Addr

	proc.WantNoStart(t, testkit.DataDir(t), c.flags(url, "--nats-ca", nodeCert, "--nats-cert", nodeCert, "--nats-key", nodeKey), "unknown authority")
	proc.WantNoStart(t, testkit.DataDir(t), c.flags(url, "--nats-ca", serverCert), "certificate")
	s := testkit.Start(t, c.flags(url, "--nats-ca", serverCert, "--nats-cert", nodeCert, "--nats-key", nodeKey)...)
	rest.Patch(s, "k", 0, "private")
	rest.WantValue(t, s, "k", []byte("private"))
}
