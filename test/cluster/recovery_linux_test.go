package cluster_test

import (
	"context"
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
	"github.com/bitfield/bitfield/test/internal/proc"
	"github.com/bitfield/bitfield/test/internal/rest"
	"github.com/bitfield/bitfield/test/internal/watch"
	"github.com/bitfield/bitfield/test/internal/wire"
)

func TestClusterRecoversOrStopsClearly(t *testing.T) {
	runConcurrently(t, map[string]func(*testing.T){
		"nodes catch up from snapshots": catchesUpFromSnapshots,
		"without a quorum":              survivesLosingTheQuorum,
		"a deposed leader":              survivesADeposedLeader,
		"a gap":                         refusesAGap,
		"a re-created stream":           stopsOnANewStream,
		"a newer record":                stopsOnANewerRecord,
		"another cluster's directory":   refusesAnotherDirectory,
	})
}

const fromSnapshot = "catching up from a snapshot"

func catchesUpFromSnapshots(t *testing.T) {
	c := newCluster(t)
	often := []string{"--nats-snapshot-every", "64KiB"}
	link := c.uplink()
	writer, absent, paused := c.node(often...), c.node(), testkit.StartRESP(t, c.flags(link.url())...)
	writer.OK(http.MethodPut, "/v1/keys/early", "only in snapshots")
	writer.OK(http.MethodPut, "/v1/keys/deleted", "for now")
	viewer := watch.Follow(t, paused, "churn", rest.Fetch(t, paused, "churn"))
	rest.WantValue(t, absent, "deleted", []byte("for now"))
	absent.Stop()
	testkit.Must(t, paused.Pause())
	// Drop the connection, as NATS eventually would. Otherwise the socket's buffer would
	// keep every message that the node missed.
	link.each((*testkit.Relay).Drop)
	writer.OK(http.MethodDelete, "/v1/keys/deleted", "")

	var latest []byte
	left, n := c.stream().State.LastSeq, int64(0)
	check.Eventually(t, "the stream to be trimmed", func() bool {
		n++
		latest = testkit.Noise(n, 16<<10)
		writer.OK(http.MethodPut, "/v1/keys/churn", string(latest))
		return c.stream().State.FirstSeq > left+1
	})
	wantCurrent := func(s *testkit.Server) {
		t.Helper()
		rest.WantValue(t, s, "churn", latest)
		rest.WantValue(t, s, "early", []byte("only in snapshots"))
		rest.WantValue(t, s, "deleted", nil)
		check.Contains(t, s.Output(), fromSnapshot)
	}

	testkit.Must(t, paused.Resume())
	check.Eventually(t, "the paused node to answer", func() bool {
		reply, err := paused.Try(http.MethodGet, "/v1/keys/churn", "")
		if reply.Status == http.StatusOK && string(reply.Body) != string(latest) || reply.Status == http.StatusNotFound {
			t.Fatal("the paused node answered from its old copy")
		}
		return err == nil && reply.Status == http.StatusOK
	})
	wantCurrent(paused)
	viewer.Connect()
	viewer.Converge()

	for _, dir := range []string{testkit.DataDir(t), absent.Dir} {
		addr, err := testkit.FreeAddr()
		testkit.Must(t, err)
		link := c.uplink()
		link.each((*testkit.Relay).Cut)
		// With --local-reads a read does not wait for the node to catch up, so it would show
		// old data if the node reported ready too early.
		s := &testkit.Server{Process: proc.Serve(t, addr, dir, c.flags(link.url(), "--local-reads")...), Client: testkit.NewClient(t, "http://"+addr)}
		check.Eventually(t, "the node to be alive", func() bool {
			reply, _ := s.Try(http.MethodGet, "/healthz", "")
			return reply.Status == http.StatusOK
		})
		for _, path := range []string{"/readyz", "/v1/keys/deleted"} {
			check.Equal(t, s.Do(http.MethodGet, path, "").Status, http.StatusServiceUnavailable)
		}
		link.each((*testkit.Relay).Heal)
		rest.AwaitReadiness(t, s, http.StatusOK)
		wantCurrent(s)
	}
}

func survivesLosingTheQuorum(t *testing.T) {
	c := cluster{testkit.NATS(t, 3), t}
	s := c.node()
	rest.Patch(s, "canvas:main", 0, "kept")
	viewer := watch.Follow(t, s, "canvas:main", rest.Fetch(t, s, "canvas:main"))
	leader, err := c.Leader(streamName)
	testkit.Must(t, err)
	followers := []*testkit.NATSServer{c.Servers[(leader+1)%3], c.Servers[(leader+2)%3]}
	add := func(key string) testkit.Reply {
		return s.Do(http.MethodPost, "/v1/batch", rest.Batch(rest.AddStep(key, 1)))
	}

	// The leader does not know yet that it is alone, and takes the write.
	for _, f := range followers {
		testkit.Must(t, f.Pause())
	}
	rest.WantProblem(t, add("doubtful"), http.StatusServiceUnavailable, "outcome_unknown")
	if got := wire.Reply(t, s, "APPEND", "doubtful-too", "x"); !strings.HasPrefix(got, "-TIMEOUT ") && !strings.HasPrefix(got, "-NOQUORUM ") {
		t.Errorf("APPEND got %q", got)
	}
	for _, server := range c.Servers {
		server.Kill()
	}
	rest.AwaitReadiness(t, s, http.StatusServiceUnavailable)
	check.Eventually(t, "the node to notice its closed connection", func() bool { return rest.NotApplied(add("doubtful-too")) })
	rest.WantProblem(t, add("refused"), http.StatusServiceUnavailable, "no_quorum")
	check.Contains(t, wire.Reply(t, s, "APPEND", "refused", "x"), "-NOQUORUM ")
	rest.WantProblem(t, s.Do(http.MethodGet, "/v1/keys/canvas:main", ""), http.StatusServiceUnavailable, "no_quorum")
	for _, path := range []string{"/healthz", "/", "/v1/canvases/main"} {
		s.OK(http.MethodGet, path, "")
	}
	check.Equal(t, string(s.OK(http.MethodGet, "/v1/canvases/main/board", "").Body[:4]), "kept")

	for _, server := range c.Servers {
		testkit.Must(t, server.Restart())
	}
	rest.AwaitReadiness(t, s, http.StatusOK)
	check.Eventually(t, "a write to pass", func() bool {
		return s.Do(http.MethodPatch, "/v1/keys/canvas:main?offset=4", "back").Status == http.StatusOK
	})
	// The viewer catches up on the socket that it had before the fault.
	viewer.Converge()
	check.Equal(t, viewer.Resets, 0)
	rest.WantValue(t, s, "refused", nil)
	values, err := rest.ReadFields(s.Client, "doubtful")
	testkit.Must(t, err)
	if values[0] > 1 {
		t.Errorf("the write in doubt applied %d times", values[0])
	}
}

// A leader that is cut off goes on answering for up to 20 s. Its copy of the stream lacks
// the messages that the new leader has accepted. Those messages are not lost, so a node
// that asks the old leader must not stop.
func survivesADeposedLeader(t *testing.T) {
	c := cluster{testkit.RelayedNATS(t, 3), t}
	c.node().Stop()
	leader, err := c.Leader(streamName)
	testkit.Must(t, err)
	via := func(i int) []string { return c.flags("nats://" + c.Servers[i%3].Addr) }
	s := testkit.Start(t, via(leader+1)...)
	heal := c.Isolate(leader)
	check.Eventually(t, "another leader", func() bool { return s.Do(http.MethodPut, "/v1/keys/k", "newer").Status/100 == 2 })
	s.Stop()

	moved := proc.Serve(t, "127.0.0.1:0", s.Dir, via(leader)...)
	_, err = moved.Await(regexp.MustCompile(`finding the stream has not worked yet`))
	testkit.Must(t, err)
	heal()
	url, err := moved.AwaitURL()
	testkit.Must(t, err)
	check.Eventually(t, "the write to show", func() bool {
		return string(testkit.NewClient(t, url).Do(http.MethodGet, "/v1/keys/k", "").Body) == "newer"
	})
}

// wantStop waits for a running node to give up.
func wantStop(t *testing.T, s *testkit.Server, parts ...string) {
	t.Helper()
	proc.WantExit(t, s.Process, 1, parts...)
	proc.WantDiagnosis(t, s.Output(), "docs/cluster.md")
}

func refusesAGap(t *testing.T) {
	c := newCluster(t)
	writer, absent := c.node(), c.node()
	absent.Stop()
	rest.Patch(writer, "k", 0, "lost")
	lost := c.stream().State.LastSeq
	rest.Patch(writer, "k", 4, "later")
	c.withStream(func(ctx context.Context, _ jetstream.JetStream, s jetstream.Stream) error {
		return s.DeleteMsg(ctx, lost)
	})
	proc.WantNoStart(t, absent.Dir, c.flags(c.URL()), fmt.Sprint("gap at message ", lost))
	rest.WantValue(t, writer, "k", []byte("lostlater"))
}

func stopsOnANewStream(t *testing.T) {
	c := newCluster(t)
	old := c.node()
	rest.Patch(old, "k", 0, "old")
	testkit.Must(t, old.Pause())
	c.withStream(func(ctx context.Context, js jetstream.JetStream, _ jetstream.Stream) error {
		return js.DeleteStream(ctx, streamName)
	})
	fresh := c.node()
	testkit.Must(t, old.Resume())
	if reply, _ := old.Try(http.MethodPut, "/v1/keys/k", "stray"); reply.Status/100 == 2 {
		t.Error("a node of the old stream took a write")
	}
	wantStop(t, old, "re-created")
	rest.WantValue(t, fresh, "k", nil)
}

func stopsOnANewerRecord(t *testing.T) {
	c := newCluster(t)
	s := c.node()
	c.withStream(func(ctx context.Context, js jetstream.JetStream, stream jetstream.Stream) error {
		_, err := js.Publish(ctx, stream.CachedInfo().Config.Subjects[0], []byte("\x63 of a later release"))
		return err
	})
	wantStop(t, s, "format 99", "newer release")
	proc.WantNoStart(t, s.Dir, c.flags(c.URL()), "format 99", "newer release")
}

func refusesAnotherDirectory(t *testing.T) {
	ours, theirs := newCluster(t), newCluster(t)
	ours.node().Stop()
	foreign := theirs.node()
	rest.Patch(foreign, "k", 0, "theirs")
	foreign.Stop()
	proc.WantNoStart(t, foreign.Dir, ours.flags(ours.URL()), "another cluster")
	proc.WantNoStart(t, foreign.Dir, nil, "cluster")
	foreign.Restart()
	rest.WantValue(t, foreign, "k", []byte("theirs"))
}
