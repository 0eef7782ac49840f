package cli_test

import (
	"bytes"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
	"github.com/bitfield/bitfield/test/internal/proc"
)

// These begin the URL of a Redis that was started with users.
const (
	asDefault   = "redis://"
	withoutInfo = "redis://no-info:hunter@"
	onlyReading = "redis://reader:hunter@" // may run neither INFO nor ROLE
)

// users returns the arguments of redis-server that add those users, followed by more.
func users(more ...string) []string {
	return append(strings.Fields(`--user no-info on >hunter ~* +@all -info
		--user reader on >hunter ~* +@read +@transaction --repl-diskless-sync-delay 0`), more...)
}

// fill gives Redis 100 strings, and enough sets for SCAN to need several pages.
func (m *migration) fill() (names []string) {
	m.runOnRedis("eval", "for i = 1, 3000 do redis.call('sadd', 'set' .. i, i) end return 1", 0)
	for i := range 100 {
		names = append(names, fmt.Sprint("k", i))
		m.runOnRedis("set", names[i], i)
	}
	return names
}

// startReplica returns the address of a replica of Redis, once that is in sync.
func (m *migration) startReplica() string {
	host, port, _ := strings.Cut(m.addr, ":")
	addr := testkit.Redis(m.t, users("--replicaof", host, port)...)
	m.awaitLink(addr, "up")
	return addr
}

func (m *migration) awaitLink(replica, state string) {
	client := dialRedis(m.t, replica)
	check.Eventually(m.t, "the replica's link to be "+state, func() bool {
		return strings.Contains(client.Info(m.t.Context(), "replication").Val(), "master_link_status:"+state)
	})
}

var scanRequest = regexp.MustCompile(`\r\nscan\r\n\$\d+\r\n(\d+)\r\n`)

// onScan returns a function for relayTo. It calls pass for each SCAN, with the number of
// listings that have begun, and whether the SCAN asks for a later page than the first.
func onScan(pass func(listing int64, midway bool) bool) func([]byte) bool {
	var listings atomic.Int64
	return func(request []byte) bool {
		m := scanRequest.FindSubmatch(request)
		if m == nil {
			return true
		}
		if string(m[1]) == "0" {
			return pass(listings.Add(1), false)
		}
		return pass(listings.Load(), true)
	}
}

// relayScans returns the address of a relay to Redis, which calls pass as onScan does.
func (m *migration) relayScans(pass func(listing int64, midway bool) bool) string {
	return relayTo(m.t, listen(m.t), func() string { return m.addr }, onScan(pass))
}

func wantUnverified(t *testing.T, p *testkit.Process, status int, parts ...string) {
	t.Helper()
	proc.WantExit(t, p, status, parts...)
	if strings.Contains(p.Output(), "verified") {
		t.Errorf("the import claims to be complete:\n%s", p.Output())
	}
}

func TestImportSurvivesARestartOfRedisUnlessKeysWereLost(t *testing.T) {
	t.Parallel()
	testkit.Need(t, "redis-server")
	for _, saved := range []bool{true, false} {
		dir := t.TempDir()
		first, addr, err := testkit.LaunchRedis(dir)
		testkit.Must(t, err)
		t.Cleanup(first.Kill)
		m := migrationFrom(t, addr)
		names := m.fill()
		if saved {
			m.runOnRedis("save")
		}
		var killed atomic.Bool
		p := startImport(t, asDefault+m.relayScans(func(_ int64, midway bool) bool {
			if midway && !killed.Load() {
				first.Kill()
				killed.Store(true)
			}
			return true
		}), m.URL)
		check.Eventually(t, "the second page", killed.Load)

		// Redis loads slowly, and answers LOADING meanwhile.
		host, port, _ := strings.Cut(addr, ":")
		testkit.StartProgram(t, "redis-server", "--bind", host, "--port", port, "--dir", dir, "--save", "",
			"--key-load-delay", "300", "--loading-process-events-interval-bytes", "1024")
		if saved {
			proc.WantExit(t, p, 0, "Copied and verified 100 keys", "Skipped 3,000 keys")
			m.wantSame(names...)
		} else {
			wantUnverified(t, p, 1, "had 3,100 keys before the connection broke, and has 0 keys now")
		}
	}
}

func TestImportCopiesEveryKeyFromReplicasBehindOneAddress(t *testing.T) {
	t.Parallel()
	m := newMigration(t, users()...)
	names := append(m.fill(), "large")
	m.runOnRedis("set", "large", testkit.Noise(1, 2*importPiece))
	replicas := []string{m.startReplica(), m.startReplica()}
	var connections atomic.Int64
	inTurn := func() string { return replicas[connections.Add(1)%2] }

	for _, user := range []string{asDefault, withoutInfo} {
		m.OK(http.MethodPost, "/v1/command", "FLUSHALL")
		// Every other listing is cut, and its next connection leads to the other replica.
		from := relayTo(t, listen(t), inTurn, onScan(func(listing int64, midway bool) bool {
			return !midway || listing%2 == 0
		}))
		proc.WantExit(t, startImport(t, user+from, m.URL), 0, "Copied and verified 101 keys", "Skipped 3,000 keys")
		m.wantSame(names...)
	}
}

func TestImportKeepsItsCursorOnlyIfItKnowsTheProcess(t *testing.T) {
	t.Parallel()
	m := newMigration(t, users()...)
	names := m.fill()
	var pages atomic.Int64
	from := m.relayScans(func(int64, bool) bool { return pages.Add(1)%3 != 0 })
	wantUnverified(t, startImport(t, withoutInfo+from, m.URL), 1, "broke during each of 5 attempts")
	proc.WantExit(t, startImport(t, asDefault+from, m.URL), 0, "Copied and verified 100 keys")
	m.wantSame(names...)
}

func TestImportRefusesARedisThatMayHoldPartOfTheKeys(t *testing.T) {
	t.Parallel()
	m := newMigration(t, users()...)
	m.runOnRedis("set", "k", "v")
	synced := m.startReplica()
	proc.WantExit(t, startImport(t, onlyReading+m.addr, m.URL), 0, "Copied and verified 1 key")
	wantUnverified(t, startImport(t, onlyReading+synced, m.URL), 1, "allow its user INFO or ROLE")

	// The primary stops taking replicas, so one is cut off and the other never syncs.
	m.runOnRedis("acl", "setuser", "default", "-psync", "-sync")
	m.runOnRedis("client", "kill", "type", "replica")
	m.awaitLink(synced, "down")
	host, port, _ := strings.Cut(m.addr, ":")
	neverSynced := testkit.Redis(t, users("--replicaof", host, port)...)

	bus, err := testkit.FreeAddr()
	testkit.Must(t, err)
	cluster := testkit.Redis(t, users("--cluster-enabled", "yes", "--cluster-port", strings.TrimPrefix(bus, "127.0.0.1:"))...)
	silent := testkit.Redis(t, "--rename-command", "INFO", "", "--rename-command", "HELLO", "")

	for from, says := range map[string]string{
		asDefault + neverSynced:      "not in sync",
		withoutInfo + neverSynced:    "not in sync",
		onlyReading + neverSynced:    "allow its user INFO or ROLE",
		asDefault + synced:           "not in sync",
		asDefault + cluster:          "Redis Cluster",
		onlyReading + cluster:        "Redis Cluster",
		asDefault + startSentinel(t): "Redis Sentinel",
		asDefault + silent:           "allow its user INFO or HELLO",
	} {
		wantUnverified(t, startImport(t, from, m.URL), 1, says)
	}
}

func startSentinel(t *testing.T) (addr string) {
	addr, err := testkit.FreeAddr()
	testkit.Must(t, err)
	host, port, _ := strings.Cut(addr, ":")
	config := filepath.Join(t.TempDir(), "sentinel.conf")
	testkit.Must(t, os.WriteFile(config, fmt.Appendf(nil, "bind %s\nport %s\n", host, port), 0o600))
	_, err = testkit.StartProgram(t, "redis-server", config, "--sentinel").Await(regexp.MustCompile("Sentinel ID"))
	testkit.Must(t, err)
	return addr
}

func TestImportCopiesEveryKeyOfAFullRedis(t *testing.T) {
	t.Parallel()
	m := newMigration(t)
	names := append(m.fill(), "empty", "large", "expiring")
	m.runOnRedis("mset", "empty", "", "large", testkit.Noise(1, 2*importPiece+1))
	m.runOnRedis("set", "expiring", "v", "ex", 1000)
	m.runOnRedis("config", "set", "maxmemory", 1)
	check.Contains(t, fmt.Sprint(m.redis.Set(t.Context(), "more", "v", 0).Err()), "OOM")
	proc.WantExit(t, startImport(t, asDefault+m.addr, m.URL), 0, "Copied and verified 103 keys", "Skipped 3,000 keys")
	m.wantSame(names...)
}

func TestImportFailsIfRedisListsFewerKeysThanItCounts(t *testing.T) {
	t.Parallel()
	m := newMigration(t)
	m.runOnRedis("mset", "a", 1, "hidden", 2)
	m.runOnRedis("set", "b", 3, "ex", 1000) // its expiry must not excuse the hidden key
	from := relayTo(t, listen(t), func() string { return m.addr }, func(request []byte) bool {
		copy(request, bytes.ReplaceAll(request, []byte("$1\r\n*\r\n"), []byte("$1\r\n?\r\n")))
		return true
	})
	wantUnverified(t, startImport(t, asDefault+from, m.URL), 1, "counts 3 keys but listed only 2")
	wantUnverified(t, startImport(t, asDefault+from, m.URL, "--match", "a*"), 1, "counts 3 keys but listed only 2")
}

func TestImportOfAPatternNeedsNoRightToOtherKeys(t *testing.T) {
	t.Parallel()
	m := newMigration(t, strings.Fields("--user narrow on >hunter ~mine:* +@all")...)
	m.runOnRedis("mset", "mine:1", 1, "theirs", 2)
	proc.WantExit(t, startImport(t, "redis://narrow:hunter@"+m.addr, m.URL, "--match", "mine:*"), 0, "Copied and verified 1 key")
}

func TestImportFollowsKeysThatComeAndGo(t *testing.T) {
	t.Parallel()
	m := newMigration(t)
	names := m.fill()
	// whileListing imports into an empty server, and calls change once in each listing.
	whileListing := func(change func(listing int64), flags ...string) *testkit.Process {
		m.OK(http.MethodPost, "/v1/command", "FLUSHALL")
		var changed atomic.Int64
		return startImport(t, asDefault+m.relayScans(func(listing int64, midway bool) bool {
			if midway && changed.Swap(listing) != listing {
				change(listing)
			}
			return true
		}), m.URL, flags...)
	}
	addKeys := func(listing int64) {
		for i := range 20 {
			m.runOnRedis("set", fmt.Sprint("new", listing, "-", i), i)
		}
	}

	t.Log("renaming leaves the count as it was, but moves keys behind the cursor")
	proc.WantExit(t, whileListing(func(listing int64) {
		for i := 0; i < len(names) && listing == 1; i++ {
			m.runOnRedis("rename", names[i], "kept"+names[i])
		}
	}), 0, "Copied and verified")
	for _, name := range names {
		m.wantSame("kept" + name)
	}

	t.Log("new keys keep coming")
	wantUnverified(t, whileListing(addKeys), 0, "kept getting new keys")
	m.wantSame("kept"+names[0], "new1-0", "new3-19")

	t.Log("new keys keep coming, but do not match")
	proc.WantExit(t, whileListing(func(listing int64) { addKeys(10 + listing) }, "--match", "kept*"), 0, "Copied and verified 100 keys")

	t.Log("Redis is emptied")
	wantUnverified(t, whileListing(func(int64) { m.runOnRedis("flushall") }), 0, "not all were still there")
}

func TestImportAllowsForExpiredKeysThatRedisStillCounts(t *testing.T) {
	t.Parallel()
	m := newMigration(t, users("--enable-debug-command", "yes")...)
	m.runOnRedis("debug", "set-active-expire", 0)
	m.runOnRedis("set", "lasting", "v")
	m.runOnRedis("set", "expiring", "v", "ex", 1000)
	m.runOnRedis("set", "expired", "v")
	addr := m.startReplica()
	replica := dialRedis(t, addr)
	m.runOnRedis("pexpire", "expired", 100)
	check.Eventually(t, "the key to expire", func() bool { return replica.Exists(t.Context(), "expired").Val() == 0 })

	wantUnverified(t, startImport(t, asDefault+addr, m.URL), 0, "Copied 2 keys", "have probably expired")
	m.wantSame("lasting", "expiring")
	wantUnverified(t, startImport(t, withoutInfo+addr, m.URL), 1, "allow its user INFO")
	proc.WantExit(t, startImport(t, asDefault+m.addr, m.URL), 0, "Copied and verified 2 keys")
}
