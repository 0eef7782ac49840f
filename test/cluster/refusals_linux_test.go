package cluster_test

import (
	"context"
	"fmt"
	"net/http"
	"regexp"
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
	"github.com/bitfield/bitfield/test/internal/proc"
	"github.com/bitfield/bitfield/test/internal/rest"
	"github.com/bitfield/bitfield/test/internal/wire"
)

func TestARefusalByNATSIsReportedWithItsCause(t *testing.T) {
	runConcurrently(t, map[string]func(*testing.T){
		"a lowered max_payload":    stopsWhenMaxPayloadIsLowered,
		"an account's max_payload": refusesAnAccountsMaxPayload,
		"an old server":            refusesAnOldServer,
		"too many streams":         namesTheLimitOnStreams,
		"a limit on the stream":    namesALimitOnTheStream,
		"a withdrawn permission":   namesAWithdrawnPermission,
		"a changed password":       namesAChangedPassword,
	})
}

func stopsWhenMaxPayloadIsLowered(t *testing.T) {
	c := newCluster(t)
	s, large := c.node(), testkit.Noise(1, 400<<10)
	testkit.Must(t, c.Reload("max_payload: 256KB"))
	reply := s.Do(http.MethodPut, "/v1/keys/large", string(large))
	check.Equal(t, reply.Status, http.StatusServiceUnavailable)
	check.Contains(t, string(reply.Body), "max_payload")
	proc.WantExit(t, s.Process, 1, "NATS has closed the connection", "max_payload")

	testkit.Must(t, c.Reload())
	s.Restart()
	rest.WantValue(t, s, "large", nil)
	s.OK(http.MethodPut, "/v1/keys/large", string(large))
}

func refusesAnAccountsMaxPayload(t *testing.T) {
	c := newCluster(t, accountWith("jetstream: enabled, limits { max_payload: 256KB }")...)
	proc.WantNoStart(t, testkit.DataDir(t), c.flags(c.URL()), "max_payload of 262144 bytes")
}

func refusesAnOldServer(t *testing.T) {
	c := newCluster(t)
	link, version := c.uplink(), regexp.MustCompile(`(?m)^(INFO .*"version":)"[^"]*"`)
	link[0].Filter(func(b []byte) []byte { return version.ReplaceAll(b, []byte(`$1"2.9.10"`)) })
	proc.WantNoStart(t, testkit.DataDir(t), c.flags(link.url()), "version 2.9.10", "2.10 or later")
	testkit.Must(t, c.Retry(func(ctx context.Context, js jetstream.JetStream) error {
		account, err := js.AccountInfo(ctx)
		if err == nil && account.Streams != 0 {
			t.Errorf("the node has left %d streams", account.Streams)
		}
		return err
	}))
}

func namesTheLimitOnStreams(t *testing.T) {
	c := newCluster(t, accountWith("jetstream { max_streams: 1 }")...)
	c.node()
	proc.WantNoStart(t, testkit.DataDir(t), c.flags(c.URL(), "--nats-name", "second"), "maximum number of streams")
}

// wantRefusal checks that a cause reaches the callers on both ports, /readyz and the log.
func wantRefusal(t *testing.T, s *testkit.Server, cause string) {
	t.Helper()
	reply := s.Do(http.MethodPut, "/v1/keys/refused", "x")
	rest.WantProblem(t, reply, http.StatusServiceUnavailable, "no_quorum")
	check.Contains(t, string(reply.Body), cause)
	check.Contains(t, wire.Reply(t, s, "APPEND", "refused", "x"), cause)
	check.Contains(t, rest.AwaitReadiness(t, s, http.StatusServiceUnavailable), cause)
	awaitLog(t, s, cause)
}

func wantRecovery(t *testing.T, s *testkit.Server) {
	t.Helper()
	rest.AwaitReadiness(t, s, http.StatusOK)
	rest.Patch(s, "later", 0, "x")
	rest.WantValue(t, s, "refused", nil)
}

func namesALimitOnTheStream(t *testing.T) {
	c := newCluster(t)
	s := c.node()
	change := func(edit func(*jetstream.StreamConfig)) {
		c.withStream(func(ctx context.Context, js jetstream.JetStream, stream jetstream.Stream) error {
			config := stream.CachedInfo().Config
			edit(&config)
			_, err := js.UpdateStream(ctx, config)
			return err
		})
	}
	change(func(config *jetstream.StreamConfig) { config.MaxMsgSize = 1 })
	wantRefusal(t, s, "message size exceeds maximum allowed")
	change(func(config *jetstream.StreamConfig) { config.MaxMsgSize = -1 })
	wantRecovery(t, s)

	change(func(config *jetstream.StreamConfig) { config.MaxBytes = 512 << 10 })
	fill(t, s)
}

func login(password, denied string) string {
	return fmt.Sprintf("authorization { users: [{user: node, password: %s, permissions: {publish: {deny: %q}}}] }", password, denied)
}

func namesAWithdrawnPermission(t *testing.T) {
	const cause = "Permissions Violation for Publish"
	c := newCluster(t, login("hunter2", "nothing"))
	flags := c.flags("nats://node:hunter2@" + c.Servers[0].Addr)
	s := testkit.StartRESP(t, flags...)
	testkit.Must(t, c.Reload(login("hunter2", "bitfield.log.*")))
	starting := proc.Serve(t, "127.0.0.1:0", testkit.DataDir(t), flags...)

	// NATS does not answer a forbidden message, so the first write is left in doubt.
	reply := s.Do(http.MethodPut, "/v1/keys/doubtful", "x")
	rest.WantProblem(t, reply, http.StatusServiceUnavailable, "outcome_unknown")
	check.Contains(t, string(reply.Body), cause)
	wantRefusal(t, s, cause)
	proc.WantFailedStart(t, starting, cause)

	testkit.Must(t, c.Reload(login("hunter2", "nothing")))
	wantRecovery(t, s)
}

func namesAChangedPassword(t *testing.T) {
	const cause = "Authorization Violation"
	c := newCluster(t, login("hunter2", "nothing"))
	s := testkit.StartRESP(t, c.flags("nats://node:hunter2@"+c.Servers[0].Addr)...)
	testkit.Must(t, c.Reload(login("hunter3", "nothing")))
	awaitLog(t, s, cause)
	wantRefusal(t, s, cause)
	testkit.Must(t, c.Reload(login("hunter2", "nothing")))
	wantRecovery(t, s)
}
