package crash_test

import (
	"errors"
	"flag"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/rest"
)

var kills = flag.Int("kills", 6, "how many times each crash test kills the server")

// A round runs clients against a server, and ends the server while they run.
type round struct {
	// Each task is repeated in a goroutine of its own until it fails.
	tasks []func() error
	// The delay begins when this many tasks have returned once.
	warmedUp int
	delay    time.Duration
	// expected reports whether the server's end can explain an error. Any other
	// error fails the test, and so does any error before the end.
	expected func(error) bool
}

// run calls end after the delay, and returns when every task has failed.
func (r round) run(t *testing.T, end func()) {
	var running sync.WaitGroup
	var ending atomic.Bool
	returned := make(chan struct{}, len(r.tasks))
	for i, task := range r.tasks {
		running.Go(func() {
			err := task()
			returned <- struct{}{}
			for err == nil {
				err = task()
			}
			if !r.expected(err) || !ending.Load() {
				t.Errorf("client %d: %v", i, err)
			}
		})
	}
	for range r.warmedUp {
		<-returned
	}
	time.Sleep(r.delay) // This picks the moment of the end. It does not wait for any event.
	ending.Store(true)
	defer running.Wait()
	end()
}

func isNoReply(err error) bool { return errors.Is(err, rest.ErrNoReply) }

// randomDelay returns a time below limit. If pastCheckpoint is set it adds a
// second, in which the server makes a checkpoint.
func randomDelay(random *rand.Rand, limit time.Duration, pastCheckpoint bool) time.Duration {
	delay := time.Duration(random.Int64N(int64(limit)))
	if pastCheckpoint {
		delay += time.Second
	}
	return delay
}

// killDuring repeats the tasks, kills the server at a random moment after each
// has run once, and restarts it.
func killDuring(t *testing.T, s *testkit.Server, random *rand.Rand, pastCheckpoint bool, tasks []func() error, expected func(error) bool) {
	delay := randomDelay(random, 200*time.Millisecond, pastCheckpoint)
	round{tasks: tasks, warmedUp: len(tasks), delay: delay, expected: expected}.run(t, s.Kill)
	if t.Failed() {
		t.FailNow()
	}
	s.Restart()
}
