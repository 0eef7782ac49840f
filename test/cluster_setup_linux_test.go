package test

import (
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
)

func TestDataMovesFromASingleServerToAClusterAndBack(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	single, large := testkit.Start(t), noiseOf(1, 5<<20) // more than one part of a snapshot
	single.OK(http.MethodPut, "/v1/keys/large", string(large))
	canvas := newCanvas(t, "moved", single)
	cookie := newCookie(t, single, canvas)
	single.OK(http.MethodPost, canvas+"/pixels", pixelAt(0), "Cookie", cookie)
	single.Stop()
	wantAll := func(s *testkit.Server) {
		t.Helper()
		wantValue(t, s, "large", large)
		wantProblem(t, s.Do(http.MethodPost, canvas+"/pixels", pixelAt(1), "Cookie", cookie), http.StatusTooManyRequests, "cooling_down")
	}

	wantNoJoin(t, single.Dir, c.flags(c.URL()), "single server's data", "seed")
	seeder := testkit.StartIn(t, single.Dir, c.flags(c.URL(), "--nats-seed")...)
	other := c.node()
	wantAll(other)
	patch(other, "later", 0, "in the cluster")
	seeder.Restart() // with the flag still set
	wantAll(seeder)
	wantValue(t, seeder, "later", []byte("in the cluster"))

	patch(other, "last", 0, "before the backup")
	dir := emptyDir(t)
	subcommand(t, 0, []string{"restore", "--data-dir", dir, backUp(t, seeder)})
	restored := testkit.StartIn(t, dir)
	wantAll(restored)
	wantValue(t, restored, "last", []byte("before the backup"))
	patch(restored, "last", 0, "alone")
	restored.Stop()
	wantNoJoin(t, dir, c.flags(c.URL(), "--nats-seed"), "exists already")
}

func TestNodeLogsInToNATSAndNeverPrintsThePassword(t *testing.T) {
	t.Parallel()
	c := newCluster(t, `authorization { user: node, password: hunter2 }`)
	as := func(login string) []string { return c.flags("nats://" + login + c.Servers[0].Addr) }
	output := wantNoJoin(t, emptyDir(t), as("node:hunter3@"), "credentials") +
		wantNoJoin(t, emptyDir(t), as(""), "credentials")
	malformed := spawnNode(t, "127.0.0.1:0", emptyDir(t), as("node:hunter%zz@")...)
	if malformed.Wait() == nil {
		t.Error("a malformed URL was accepted")
	}
	wantDiagnosis(t, malformed.Output(), "URL")

	s := testkit.StartRESP(t, as("node:hunter2@")...)
	patch(s, "k", 0, "let in")
	c.Close()
	output += malformed.Output() + awaitReadiness(t, s, http.StatusServiceUnavailable) +
		string(s.OK(http.MethodGet, "/metrics", "").Body) + redisReply(t, s, "INFO") + s.Output()
	if strings.Contains(output, "hunter") {
		t.Errorf("a password shows in:\n%s", output)
	}
}

func TestNodeAndNATSVerifyEachOtherOverTLS(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	issue := func(name string) (cert, key string) {
		cert, key = filepath.Join(dir, name+".crt"), filepath.Join(dir, name+".key")
		issueCertificate(t, cert, key)
		return cert, key
	}
	serverCert, serverKey := issue("server")
	nodeCert, nodeKey := issue("node")
	c := newCluster(t, fmt.Sprintf(`tls { cert_file: %q, key_file: %q, ca_file: %q, verify: true, timeout: 30 }`, serverCert, serverKey, nodeCert))
	url := "tls://" + c.Servers[0].Addr

	wantNoJoin(t, emptyDir(t), c.flags(url, "--nats-ca", nodeCert, "--nats-cert", nodeCert, "--nats-key", nodeKey), "unknown authority")
	wantNoJoin(t, emptyDir(t), c.flags(url, "--nats-ca", serverCert), "certificate")
	s := testkit.Start(t, c.flags(url, "--nats-ca", serverCert, "--nats-cert", nodeCert, "--nats-key", nodeKey)...)
	patch(s, "k", 0, "private")
	wantValue(t, s, "k", []byte("private"))
}
