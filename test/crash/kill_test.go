package crash_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/bitfield/bitfield/internal/chunk"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/seed"
)

// load is a set of writers, and how many requests of each the server must hold.
type load struct {
	t       *testing.T
	server  *testkit.Server
	writers []writer
	counts  []int64
}

func newLoad(t *testing.T, uploadSize int, args ...string) *load {
	writers := []writer{
		&appender{"journal"},
		&uploader{"small-upload", 100 << 10},
		&uploader{"large-upload", uploadSize},
		&loader{"ids"},
		newCounter("wide", 200, 0),
		newCounter("far", 3, 1<<63-25*chunk.Bits),
	}
	for i := range int64(4) {
		// The shared key's counters lie side by side, in the same chunks.
		writers = append(writers, newCounter(fmt.Sprint("own", i), 2, 0), newCounter("shared", 8, 63*i))
	}
	return &load{t: t, server: testkit.Start(t, args...), writers: writers, counts: make([]int64, len(writers))}
}

// interrupt runs the writers, and calls end after a delay. The delay begins at the
// first reply or, if all is set, when every writer has had a reply.
func (l *load) interrupt(delay time.Duration, all bool, end func()) {
	r := round{warmedUp: 1, delay: delay, expected: isNoReply}
	if all {
		r.warmedUp = len(l.writers)
	}
	for i, w := range l.writers {
		r.tasks = append(r.tasks, func() error {
			err := w.write(l.server.Client, l.counts[i]+1)
			if err == nil {
				l.counts[i]++
			}
			return err
		})
	}
	r.run(l.t, end)
}

// verify checks that the server holds each writer's acknowledged requests, and at most
// maxExtra more. It returns the number of those extra requests.
func (l *load) verify(maxExtra int64) (unacknowledged int64) {
	for i, w := range l.writers {
		got := w.stored(l.t, l.server)
		if got < l.counts[i] || got > l.counts[i]+maxExtra {
			l.t.Errorf("writer %d had %d requests acknowledged, and the server holds %d", i, l.counts[i], got)
		}
		unacknowledged += got - l.counts[i]
		l.counts[i] = got
	}
	if l.t.Failed() {
		l.t.FailNow()
	}
	return unacknowledged
}

// For a long run: go test ./test/crash -run Kill -v -timeout 0 -kills 500 -seed 2
func TestKillLosesNoAcknowledgedWriteAndSplitsNoRequest(t *testing.T) {
	for stream, c := range []struct {
		name       string
		uploadSize int
		args       []string
	}{
		{"default cache", 6 << 20, nil},
		{"small cache", 3 << 20, []string{"--cache-size", "1MiB"}},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			l := newLoad(t, c.uploadSize, c.args...)
			random := seed.Rand(stream)
			var unacknowledged, total int64
			for round := range *kills {
				long := round%3 == 1
				l.interrupt(randomDelay(random, 300*time.Millisecond, long), long, l.server.Kill)
				l.server.Restart()
				if round%3 == 2 {
					// Kill the server again at once, before a checkpoint can follow the recovery.
					l.server.Restart()
				}
				unacknowledged += l.verify(1)
			}
			for _, n := range l.counts {
				total += n
			}
			t.Logf("seed %d: %d kills under load; %d requests stored, %d of them with no reply", seed.Value(), *kills, total, unacknowledged)
		})
	}
}

func TestSIGTERMAnswersEveryWriteThatItKeeps(t *testing.T) {
	testkit.NeedSignals(t)
	l := newLoad(t, 3<<20)
	l.interrupt(0, true, l.server.Stop)
	l.server.Restart()
	l.verify(0)
}
