package crash_test

import (
	"fmt"
	"net/http"
	"sync"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/rest"
	"github.com/bitfield/bitfield/test/internal/seed"
)

// increments numbers the requests to one counter, and keeps the reply to each.
type increments struct {
	server *testkit.Server

	mu      sync.Mutex // guards the rest
	replies map[int]string
	firsts  map[int]bool // requests that had a reply not marked as replayed
}

// send makes request n, perhaps again, and compares its reply with earlier ones.
func (c *increments) send(n int) error {
	reply, err := rest.Post(c.server.Client, "/v1/batch", rest.Batch(rest.AddStep("counter", 1)), "Idempotency-Key", fmt.Sprint("request-", n))
	if err != nil {
		return err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	first, repeat := c.replies[n]
	if repeat && first != string(reply.Body) {
		return fmt.Errorf("request %d got %s and then %s", n, first, reply.Body)
	}
	c.replies[n] = string(reply.Body)
	if reply.Header.Get("Idempotency-Replayed") != "true" {
		if c.firsts[n] {
			return fmt.Errorf("request %d had two replies that were not marked as replayed", n)
		}
		c.firsts[n] = true
	}
	return nil
}

func TestRetriedIncrementsApplyOnceThroughRacesAndKills(t *testing.T) {
	t.Parallel()
	const streams, clientsPerStream = 3, 3
	s := testkit.Start(t)
	c := &increments{server: s, replies: map[int]string{}, firsts: map[int]bool{}}

	// Each stream of requests has several clients, which race to send the same requests.
	// Each client retries the request that a kill left unanswered.
	var tasks []func() error
	for i := range streams * clientsPerStream {
		next := i % streams
		tasks = append(tasks, func() error {
			err := c.send(next)
			if err == nil {
				next += streams
			}
			return err
		})
	}
	random := seed.Rand(0)
	for round := range *kills {
		killDuring(t, s, random, round%4 == 1, tasks, isNoReply)
	}
	for _, task := range tasks {
		testkit.Must(t, task())
	}

	total := int64(len(c.replies))
	counted := map[int64]bool{}
	for n, reply := range c.replies {
		values, err := rest.FirstResults([]byte(reply))
		testkit.Must(t, err)
		if v := values[0]; v < 1 || v > total || counted[v] {
			t.Fatalf("request %d of %d got %d, which is out of range or another's", n, total, v)
		}
		counted[values[0]] = true
	}
	for n := range streams {
		// These are the oldest requests, so their stored replies have been through every kill.
		testkit.Must(t, c.send(n))
	}
	other := s.Do(http.MethodPost, "/v1/batch", rest.Batch(rest.AddStep("counter", 2)), "Idempotency-Key", "request-0")
	if other.Status != http.StatusUnprocessableEntity {
		t.Errorf("another request under a used key got %d: %s", other.Status, other.Body)
	}
	values, err := rest.ReadFields(s.Client, "counter")
	testkit.Must(t, err)
	if values[0] != total {
		t.Errorf("%d distinct requests left the counter at %d", total, values[0])
	}
	t.Logf("seed %d: %d kills; %d increments, %d of them answered only by a replay", seed.Value(), *kills, total, len(c.replies)-len(c.firsts))
}
