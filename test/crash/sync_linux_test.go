package crash_test

import (
	"bytes"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
	"github.com/bitfield/bitfield/test/internal/proc"
	"github.com/bitfield/bitfield/test/internal/rest"
	"github.com/bitfield/bitfield/test/internal/watch"
	"github.com/bitfield/bitfield/test/internal/wire"
)

// injectFault attaches strace to a server, to fail or delay its system calls on one file,
// or on all files if path is empty. The fault lasts until the returned tracer is killed.
func injectFault(t *testing.T, s *testkit.Server, path, calls, fault string) *testkit.Process {
	t.Helper()
	args := []string{"-f", "-p", fmt.Sprint(s.PID), "-s", "256", "-e", "signal=none",
		"-e", "trace=pwrite64,fsync,fdatasync", "-e", "inject=" + calls + ":" + fault}
	if path != "" {
		args = append(args, "-P", path)
	}
	tracer := testkit.StartProgram(t, testkit.Need(t, "strace"), args...)
	_, err := tracer.Await(regexp.MustCompile(`Process \d+ attached`))
	if err != nil && strings.Contains(err.Error(), "not permitted") && os.Getenv("CI") != "true" {
		t.Skipf("this user may not trace a process: %v", err)
	}
	testkit.Must(t, err)
	return tracer
}

func TestFailedWritesAndSyncsLoseNothingAcknowledged(t *testing.T) {
	t.Parallel()
	everyFile := func(*testing.T, string) string { return "" }
	for _, c := range []struct {
		name, calls, errno string
		file               func(*testing.T, string) string
		// lasting is set if the server cannot avoid the fault by starting a new log segment.
		lasting bool
	}{
		{"log write", "pwrite64", "EIO", newestSegment, false},
		{"log sync", "fdatasync", "EIO", newestSegment, false},
		{"log sync with no room", "fdatasync", "ENOSPC", newestSegment, false},
		{"database write", "pwrite64", "EIO", databaseFile, true},
		{"database sync", "fdatasync", "EIO", databaseFile, true},
		{"every sync", "fsync,fdatasync", "EIO", everyFile, true},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			s := testkit.StartRESP(t)
			journal := &appender{"journal"}
			var held int64
			write := func() bool {
				reply := s.Do(http.MethodPost, "/v1/command", fmt.Sprintf("APPEND journal %09d", held+1))
				if reply.Status == http.StatusOK {
					held++
				} else if reply.Status != http.StatusServiceUnavailable {
					t.Fatalf("a write got status %d: %s", reply.Status, reply.Body)
				}
				return reply.Status == http.StatusOK
			}
			check.Equal(t, write(), true)

			tracer := injectFault(t, s, c.file(t, s.Dir), c.calls, "error="+c.errno)
			before := held
			check.Eventually(t, "a write to fail", func() bool { return !write() })
			if !strings.HasPrefix(c.name, "database") && held != before {
				t.Errorf("%d writes were acknowledged though the log failed", held-before)
			}
			if c.lasting {
				rest.AwaitReadiness(t, s, http.StatusServiceUnavailable)
				if got := wire.Reply(t, s, "SETBIT", "other", "0", "1"); !strings.HasPrefix(got, "-MISCONF") {
					t.Errorf("SETBIT got %q", got)
				}
			}
			check.Equal(t, journal.stored(t, s), held)
			_, err := s.Await(regexp.MustCompile(`ERROR.*failed.*(input/output error|no space left)`))
			testkit.Must(t, err)

			// After a restart, the failed write must not reappear in place of later writes.
			tracer.Kill()
			rest.AwaitReadiness(t, s, http.StatusOK)
			s.OK(http.MethodPut, "/v1/keys/after", "the fault")
			s.Restart()
			check.Equal(t, journal.stored(t, s), held)
			check.Equal(t, string(rest.Fetch(t, s, "after").Bytes), "the fault")
			check.Equal(t, write(), true)
			s.Stop()
			s.Restart()
			check.Equal(t, journal.stored(t, s), held)
		})
	}
}

// After a kill, a frame of the log may be in the page cache but not on the disk. If the
// next start served it without a sync, a power cut could still lose it.
func TestStartSyncsTheLogBeforeItServesIt(t *testing.T) {
	t.Parallel()
	s := testkit.Start(t)
	s.OK(http.MethodPut, "/v1/keys/k", "value")
	segment := newestSegment(t, s.Dir)
	injectFault(t, s, segment, "fdatasync", "error=EIO").Kill() // skips where tracing is not permitted
	s.Kill()
	p := spawnServer(t, s.Dir, "strace", "-D", "-f", "-o", os.DevNull, "-P", segment, "-e", "inject=fdatasync:error=EIO", testkit.Binary(t))
	proc.WantFailedStart(t, p, segment, "input/output error")
	s.Restart()
	check.Equal(t, string(rest.Fetch(t, s, "k").Bytes), "value")
}

const unsynced = "not yet synced"

// An observer looks for one write in every way that a client could learn of it.
type observer struct {
	t      *testing.T
	server *testkit.Server
	seen   sync.Map
}

// startObserver watches the key k, and sends the write.
func startObserver(t *testing.T, s *testkit.Server, write func() error) *observer {
	o := &observer{t: t, server: s}
	f := watch.Follow(t, s, "k", rest.Fetch(t, s, "k"))
	go func() {
		for {
			text, err := f.Read()
			if err != nil {
				return
			}
			if m, _ := f.Apply(text); m.Type == "change" || m.Type == "reset" {
				o.seen.Store("broadcast", true)
			}
		}
	}()
	go func() {
		if write() == nil {
			o.seen.Store("reply", true)
		}
	}()
	return o
}

// look returns the ways that have shown the write so far. There are four: the reply, the
// broadcast, and a read on each port.
func (o *observer) look() (ways []string) {
	if bytes.Contains(rest.Fetch(o.t, o.server, "k").Bytes, []byte(unsynced)) {
		o.seen.Store("HTTP read", true)
	}
	if strings.Contains(wire.Reply(o.t, o.server, "GET", "k"), unsynced) {
		o.seen.Store("Redis read", true)
	}
	for way := range o.seen.Range {
		ways = append(ways, way.(string))
	}
	slices.Sort(ways)
	return ways
}

func (o *observer) awaitAll() {
	check.Eventually(o.t, "the reply, both reads and the broadcast", func() bool { return len(o.look()) == 4 })
}

func TestNothingShowsAWriteBeforeItsSyncReturns(t *testing.T) {
	t.Parallel()
	const hold = "delay_enter=600s"
	overHTTP := func(method, path string) func(*testing.T, *testkit.Server) func() error {
		return func(_ *testing.T, s *testkit.Server) func() error {
			return func() error {
				_, err := rest.Send(s.Client, method, path, unsynced)
				return err
			}
		}
	}
	overRedis := func(commands ...string) func(*testing.T, *testkit.Server) func() error {
		return func(t *testing.T, s *testkit.Server) func() error {
			w := wire.Dial(t, s.RESPAddr)
			return func() error {
				_, err := w.Exchange(strings.Join(commands, ""), len(commands))
				return err
			}
		}
	}
	setRange := wire.Multibulk("SETRANGE", "k", "0", unsynced)
	for name, write := range map[string]func(*testing.T, *testkit.Server) func() error{
		"PATCH":    overHTTP(http.MethodPatch, "/v1/keys/k?offset=0"),
		"PUT":      overHTTP(http.MethodPut, "/v1/keys/k"),
		"SETRANGE": overRedis(setRange),
		"EXEC":     overRedis(wire.Multibulk("MULTI"), setRange, wire.Multibulk("EXEC")),
		"EVAL":     overRedis(wire.Multibulk("EVAL", "redis.call('SETRANGE', 'k', 0, ARGV[1])", "0", unsynced)),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := testkit.StartRESP(t)
			s.OK(http.MethodPut, "/v1/keys/k", "old")
			tracer := injectFault(t, s, newestSegment(t, s.Dir), "fdatasync", hold)
			o := startObserver(t, s, write(t, s))
			_, err := tracer.Await(regexp.MustCompile(`(?s)pwrite64\(.*` + unsynced + `.*fdatasync\(`))
			testkit.Must(t, err)
			// There is no event to wait for, so keep looking for several of the hub's ticks.
			for range 10 {
				time.Sleep(30 * time.Millisecond)
				if ways := o.look(); len(ways) > 0 {
					t.Fatalf("the sync is held, yet the write shows by %q", ways)
				}
			}
			tracer.Kill()
			o.awaitAll()
		})
	}

	// This control shows that attaching the tracer does not by itself hide a write.
	t.Run("holding another file's sync hides nothing", func(t *testing.T) {
		t.Parallel()
		s := testkit.StartRESP(t)
		s.OK(http.MethodPut, "/v1/keys/k", "old")
		injectFault(t, s, filepath.Join(s.Dir, "lock"), "fdatasync", hold)
		startObserver(t, s, overRedis(setRange)(t, s)).awaitAll()
	})
}
