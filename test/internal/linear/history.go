// Package linear records what concurrent clients see on both ports of one or
// more servers, and checks with Porcupine that the history is linearizable.
package linear

import (
	"context"
	"errors"
	"math"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
	"github.com/bitfield/bitfield/test/internal/rest"
	"github.com/bitfield/bitfield/test/internal/seed"
	"github.com/bitfield/bitfield/test/internal/wire"
)

// A History records the requests of concurrent clients. The servers must start without any
// of the Keys, and should act as one server. The test injects the faults.
type History struct {
	t       *testing.T
	servers []*testkit.Server
	began   time.Time
	stop    func() // ends the clients, and waits for them

	mu       sync.Mutex // guards the rest
	ops      []porcupine.Operation
	kinds    map[string]int
	answered int
}

const pending = math.MaxInt64

// Start begins a history with a number of clients. They run until Verify is called.
func Start(t *testing.T, clients int, servers ...*testkit.Server) *History {
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	h := &History{t: t, servers: servers, began: time.Now(), kinds: map[string]int{}, stop: func() {
		cancel()
		running.Wait()
	}}
	t.Cleanup(h.stop)
	for id := range clients {
		c := &client{History: h, id: id, random: seed.Rand(id), redis: make([]*wire.Conn, len(servers))}
		for i, s := range servers {
			c.web = append(c.web, testkit.NewClient(t, s.URL))
			t.Cleanup(func() {
				h.stop()
				c.disconnect(i)
			})
		}
		running.Go(func() {
			for ctx.Err() == nil {
				if err := c.step(); errors.Is(err, rest.ErrNoReply) || errors.Is(err, errNotSent) || errors.Is(err, errNotApplied) {
					time.Sleep(10 * time.Millisecond) // leaves the processor to the restart
				} else if err != nil {
					t.Errorf("client %d: %v", id, err)
					return
				} else if len(servers) > 1 {
					// Slow down, because an election takes seconds and the check's memory grows with
					// the square of the history's length.
					time.Sleep(time.Duration(c.random.Int64N(int64(20 * time.Millisecond))))
				}
			}
		})
	}
	return h
}

func (h *History) now() int64 { return int64(time.Since(h.began)) }

func (h *History) count(kind string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.kinds[kind]++
}

func (h *History) record(id int, kind string, start int64, request []action, got outcome) {
	op := porcupine.Operation{ClientId: id, Input: request, Call: start, Output: got, Return: h.now()}
	if got.unknown && !slices.ContainsFunc(request, func(a action) bool { return a.verb != "get" }) {
		return // an unanswered read tells nothing
	}
	h.count(kind)
	h.mu.Lock()
	defer h.mu.Unlock()
	if got.unknown {
		op.Return = pending
	} else {
		h.answered++
	}
	h.ops = append(h.ops, op)
}

// Advance waits for n more answers.
func (h *History) Advance(n int) {
	answered := func() int {
		h.mu.Lock()
		defer h.mu.Unlock()
		return h.answered
	}
	goal := answered() + n
	check.Eventually(h.t, "the clients to get answers", func() bool { return answered() >= goal })
}

// ResolvePending declares that each unanswered write so far has either been applied or
// never will be. That is true once a single server has restarted. Without this call such
// writes stay pending to the end, which is sound for any fault but slower to check.
func (h *History) ResolvePending() {
	h.mu.Lock()
	defer h.mu.Unlock()
	for i := range h.ops {
		if h.ops[i].Return == pending {
			h.ops[i].Return = h.now()
		}
	}
}

// Verify ends the clients, and fails the test unless the history is
// linearizable and has every kind of request.
func (h *History) Verify() {
	h.stop()
	h.t.Logf("seed %d: %d requests: %v", seed.Value(), len(h.ops), h.kinds)
	for _, kind := range []string{
		"HTTP get", "HTTP set", "HTTP incrby", "HTTP delete", "HTTP batch", "HTTP snapshot", "HTTP check", "HTTP check refused",
		"Redis get", "Redis set", "Redis incrby", "Redis delete", "Redis batch", "Redis snapshot", "Redis WATCH", "Redis WATCH aborted",
	} {
		if h.kinds[kind] == 0 {
			h.t.Errorf("the history has no %s", kind)
		}
	}
	if result := checkOps(h.ops); result != porcupine.Ok {
		_, info := porcupine.CheckOperationsVerbose(registerModel, h.ops, time.Minute)
		page, err := os.CreateTemp("", "bitfield-history-*.html")
		testkit.Must(h.t, err)
		testkit.Must(h.t, errors.Join(porcupine.Visualize(registerModel, info, page), page.Close()))
		h.t.Fatalf("the check of the history gave %s: see %s", result, page.Name())
	}
}

// CheckWithStaleRead checks a copy of the history to which one stale read has
// been added. Call it after Verify, to show that the check can fail.
func (h *History) CheckWithStaleRead() porcupine.CheckResult {
	ops := slices.Clone(h.ops)
	// The stale read repeats the answer of the first snapshot with no zero in it, so that
	// answer was once true.
	isSnapshot := func(op porcupine.Operation) bool {
		return slices.Equal(op.Input.([]action), readAll) && !slices.Contains(op.Output.(outcome).results, 0)
	}
	first := slices.IndexFunc(ops, isSnapshot)
	// The read comes early in the history, because to reject it the checker must try every
	// order of the requests before it.
	at := ops[first+60].Return
	ops = append(ops, porcupine.Operation{Input: readAll, Call: at, Output: ops[first].Output, Return: at + 1})
	return checkOps(ops)
}

func checkOps(ops []porcupine.Operation) porcupine.CheckResult {
	return porcupine.CheckOperationsTimeout(registerModel, ops, time.Minute)
}
