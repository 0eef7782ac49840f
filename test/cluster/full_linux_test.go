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

func TestAFullJetStreamRefusesWritesAndServesReads(t *testing.T) {
	runConcurrently(t, map[string]func(*testing.T){
		"one server":               servesReadsUntilThereIsRoom,
		"three servers":            servesReadsWithoutALeader,
		"an account's limit":       namesTheAccountsLimit,
		"a snapshot to trim to":    makesRoomByTrimming,
		"a seed that does not fit": refusesALargeSeed,
	})
}

const jetStreamIsFull = "JetStream is full"

func storeLimit(size string) string { return "jetstream.max_file_store: " + size }

func filler(n int) []byte { return testkit.Noise(int64(n), 100<<10) }

// fill writes new keys until a write is refused, and returns the number of that write.
func fill(t *testing.T, s *testkit.Server) (refused int) {
	t.Helper()
	for n := range 200 {
		reply := s.Do(http.MethodPut, fmt.Sprint("/v1/keys/filler", n), string(filler(n)))
		if reply.Status/100 != 2 {
			wantFull(t, reply)
			return n
		}
	}
	t.Fatal("JetStream never filled")
	return 0
}

func wantFull(t *testing.T, reply testkit.Reply) {
	t.Helper()
	rest.WantProblem(t, reply, http.StatusInsufficientStorage, "disk_full")
	check.Contains(t, string(reply.Body), jetStreamIsFull)
}

// wantReadOnly checks a node of a cluster that fill has filled.
func wantReadOnly(t *testing.T, s *testkit.Server, refused int) {
	t.Helper()
	rest.WantValue(t, s, fmt.Sprint("filler", refused-1), filler(refused-1))
	rest.WantValue(t, s, fmt.Sprint("filler", refused), nil)
	wantFull(t, s.Do(http.MethodPut, "/v1/keys/refused", "x"))
	check.Contains(t, wire.Reply(t, s, "APPEND", "refused", "x"), "-MISCONF ", jetStreamIsFull)
	check.Contains(t, rest.AwaitReadiness(t, s, http.StatusServiceUnavailable), jetStreamIsFull, "max_file_store")
	awaitLog(t, s, jetStreamIsFull)
}

// wantWritable waits for a node to recover by itself, and checks that no refused write applied.
func wantWritable(t *testing.T, s *testkit.Server, refused int) {
	t.Helper()
	rest.AwaitReadiness(t, s, http.StatusOK)
	check.Eventually(t, "a write to pass", func() bool { return s.Do(http.MethodPut, "/v1/keys/later", "x").Status/100 == 2 })
	rest.WantValue(t, s, "filler0", filler(0))
	rest.WantValue(t, s, fmt.Sprint("filler", refused), nil)
	rest.WantValue(t, s, "refused", nil)
}

func awaitLog(t *testing.T, s *testkit.Server, text string) {
	t.Helper()
	_, err := s.Await(regexp.MustCompile(regexp.QuoteMeta(text)))
	testkit.Must(t, err)
}

// The limit is reached before the first snapshot, so nothing can be trimmed.
func servesReadsUntilThereIsRoom(t *testing.T) {
	c := newCluster(t, storeLimit("512KB"))
	writer, other := c.node(), c.node()
	refused := fill(t, writer)
	wantReadOnly(t, writer, refused)
	wantReadOnly(t, other, refused)
	writer.Restart()
	wantReadOnly(t, writer, refused)
	wantReadOnly(t, c.node(), refused)

	// The manual's second way out is a new cluster, seeded from a backup.
	dir := testkit.DataDir(t)
	proc.Run(t, 0, []string{"restore", "--data-dir", dir, proc.BackUp(t, other)})
	roomy := newCluster(t)
	wantWritable(t, testkit.StartIn(t, dir, roomy.flags(roomy.URL(), "--nats-seed")...), refused)

	testkit.Must(t, c.Reload(storeLimit("64MB")))
	wantWritable(t, writer, refused)
	wantWritable(t, other, refused)
}

// Full servers give up the lead, and only the first write gets an answer from them.
func servesReadsWithoutALeader(t *testing.T) {
	c := cluster{testkit.NATS(t, 3, storeLimit("512KB")), t}
	writer, other := c.node(), c.node()
	refused := fill(t, writer)
	wantReadOnly(t, writer, refused)
	wantReadOnly(t, other, refused)
	testkit.Must(t, c.Reload(storeLimit("64MB")))
	wantWritable(t, writer, refused)
	wantWritable(t, other, refused)
}

func accountWith(settings string) []string {
	return []string{fmt.Sprintf("accounts { A { users: [{user: node, password: hunter2}], %s } }", settings), "no_auth_user: node"}
}

func namesTheAccountsLimit(t *testing.T) {
	c := newCluster(t, accountWith("jetstream { max_file: 512KB }")...)
	s := c.node()
	refused := fill(t, s)
	awaitLog(t, s, "max_file of the NATS account")
	rest.WantValue(t, s, "filler0", filler(0))
	testkit.Must(t, c.Reload(accountWith("jetstream { max_file: 64MB }")...))
	wantWritable(t, s, refused)
	s.OK(http.MethodPut, "/v1/keys/large", string(filler(0)))
}

// The data is small, but the stream outgrows JetStream long before --nats-snapshot-every.
func makesRoomByTrimming(t *testing.T) {
	c := newCluster(t, storeLimit("2MB"))
	s := c.node()
	var written int
	refusesWrite := func() bool {
		reply := s.Do(http.MethodPut, "/v1/keys/churn", string(filler(written+1)))
		if reply.Status/100 != 2 {
			wantFull(t, reply)
			return true
		}
		written++
		return false
	}
	var snapshot uint64
	awaitSnapshot := func() {
		previous := snapshot
		check.Eventually(t, "a snapshot", func() bool {
			snapshot = c.newestSnapshot()
			return snapshot > previous
		})
	}
	for range 11 { // enough for the first snapshot
		check.Equal(t, refusesWrite(), false)
	}
	awaitSnapshot()
	check.Eventually(t, "JetStream to fill", refusesWrite)
	awaitSnapshot()
	awaitLog(t, s, "snapshots will come sooner")
	for range 6 { // enough for the shortened interval only
		check.Equal(t, refusesWrite(), false)
	}
	awaitSnapshot()
	rest.WantValue(t, c.node(), "churn", filler(written))
}

func refusesALargeSeed(t *testing.T) {
	single := testkit.Start(t)
	single.OK(http.MethodPut, "/v1/keys/large", string(testkit.Noise(1, 6<<20)))
	single.Stop()
	c := newCluster(t, storeLimit("5MB")) // room for the first part
	proc.WantNoStart(t, single.Dir, c.flags(c.URL(), "--nats-seed"), jetStreamIsFull)
	testkit.Must(t, c.Retry(func(ctx context.Context, js jetstream.JetStream) error {
		account, err := js.AccountInfo(ctx)
		if err == nil && account.Store != 0 {
			t.Errorf("the seed has left %d bytes in JetStream", account.Store)
		}
		return err
	}))
}
