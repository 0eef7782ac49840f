package main

import (
	"errors"
	"io"
	"io/fs"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/bitfield/bitfield/internal/testkit"
)

// wrk runs for whole seconds, so only one of the benchmarks that use it is run.
func TestPeersGiveTheRightAnswers(t *testing.T) {
	for _, program := range []string{"redis-server", "redis-benchmark", "webdis", "wrk"} {
		testkit.Need(t, program)
	}
	c := peersCmd{
		Rounds: 1, Duration: 20 * time.Millisecond, Shrink: 200, Burst: 2000, WebdisThreads: 1, WebdisPool: 1,
		Only: []string{"http100", "pipelined", "unpipelined", "bitcount", "bloom", "bitpos", "and", "viewers", "sync", "stalls", "bitop"},
	}
	var out strings.Builder
	if err := c.Run(t.Context(), &out); err != nil {
		t.Fatal(err)
	}
	want := 26
	if runtime.GOOS == "linux" {
		want += 3 // for the processor time
	}
	if rows := strings.Count(out.String(), "×** ("); rows != want {
		t.Errorf("%d rows, want %d:\n%s", rows, want, &out)
	}

	t.Run("against a baseline", func(t *testing.T) {
		var err error
		c.Baseline, err = testkit.Build(false)
		testkit.Must(t, err)
		if err := c.Validate(); err == nil || !strings.Contains(err.Error(), `"bitcount" is not a write row`) {
			t.Errorf("asking for a scan gave %v", err)
		}
		c.Only = []string{"http100", "pipelined", "unpipelined", "sync"}
		testkit.Must(t, c.Validate())
		var out strings.Builder
		testkit.Must(t, c.Run(t.Context(), &out))
		if rows := strings.Count(out.String(), "×** ("); rows != 4 || !strings.Contains(out.String(), "| This build | Baseline |") {
			t.Errorf("%d rows, want 4 that compare the builds:\n%s", rows, &out)
		}

		// The second server must come from the named file, and not from this build.
		c.Baseline = filepath.Join(t.TempDir(), "missing")
		if err := c.Run(t.Context(), io.Discard); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("a missing baseline gave %v", err)
		}
	})
}

func TestTheBenchmarksThatNeedLinuxGiveTheRightAnswers(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux has strace and the processor time of another process")
	}
	for _, program := range []string{"redis-server", "redis-benchmark", "strace"} {
		testkit.Need(t, program)
	}
	c := peersCmd{Rounds: 1, Duration: 20 * time.Millisecond, Shrink: 200, Only: []string{"slowdisk", "idle"}}
	var out strings.Builder
	testkit.Must(t, c.Run(t.Context(), &out))
	if rows := strings.Count(out.String(), "×** ("); rows != 3 {
		t.Errorf("%d rows:\n%s", rows, &out)
	}
}

func TestHeavyWritesGiveTheRightAnswers(t *testing.T) {
	var out strings.Builder
	testkit.Must(t, (&heavyCmd{Rounds: 1, Shrink: 512}).Run(t.Context(), &out))
	if rows := strings.Count(out.String(), "| This |"); rows != len(heavyInputs) {
		t.Errorf("%d rows:\n%s", rows, &out)
	}
}

func TestTheBenchmarksOfStorageGiveTheRightAnswers(t *testing.T) {
	testkit.NeedSignals(t)
	binary, err := testkit.Build(false)
	testkit.Must(t, err)
	var out strings.Builder
	testkit.Must(t, (&roaringCmd{IDs: 500, Rounds: 1}).Run(t.Context(), &out))
	testkit.Must(t, (&denseCmd{Baseline: binary, Rounds: 1, Shrink: 1024}).Run(t.Context(), &out))
	testkit.Must(t, (&snowflakesCmd{IDs: 500}).Run(t.Context(), &out))
	if rows := strings.Count(out.String(), "×** ("); rows != 4+len(denseScans) || !strings.Contains(out.String(), "one-byte write |") || !strings.Contains(out.String(), "| 5,000 |") {
		t.Errorf("%d rows:\n%s", rows, &out)
	}
}

func TestComparisonIsAboveOneWhereWeAreAhead(t *testing.T) {
	ours, theirs := series{4, 6, 20}, series{2, 6, 5}
	for unit, want := range map[string]string{
		"req/s": "**2×** (1–4) | 6 req/s | 5 req/s",
		millis:  "**0.5×** (0.25–1) | 6 ms | 5 ms",
	} {
		if got := comparison(unit, ours, theirs); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestOnlyUnansweredIncrementsMayBeMissing(t *testing.T) {
	for _, c := range []struct {
		last     string
		answered int
		ok       bool
	}{{"\x01\x11", 2, true}, {"\x01\x00", 1, true}, {"\x01\x00", 2, false}, {"\x01\x10", 1, false}, {"\x01\x12", 1, false}} {
		err := checkIncrements([]byte{0xf0, 0}, []byte(c.last), [][]int{{0, 1}, {2, 3}}, 2, c.answered)
		if (err == nil) != c.ok {
			t.Errorf("%x after %d answers: %v", c.last, c.answered, err)
		}
	}
}
