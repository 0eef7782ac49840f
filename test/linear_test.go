package test

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/bitfield/bitfield/internal/testkit"
)

// ports are the addresses of one server.
type ports struct{ url, redis string }

// A history is the requests of concurrent clients to servers that should act as
// one, and start empty. The test brings the faults.
type history struct {
	t       *testing.T
	servers []ports
	began   time.Time
	stop    func() // ends the clients, and waits for them

	mu       sync.Mutex // guards the rest
	ops      []porcupine.Operation
	kinds    map[string]int
	answered int
}

const unsettled = math.MaxInt64

func startHistory(t *testing.T, clients int, servers ...ports) *history {
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	h := &history{t: t, servers: servers, began: time.Now(), kinds: map[string]int{}, stop: func() {
		cancel()
		running.Wait()
	}}
	t.Cleanup(h.stop)
	for id := range clients {
		v := &visitor{history: h, id: id, random: rand.New(rand.NewPCG(*seed, uint64(id))), redis: make([]*wire, len(servers))}
		for i, s := range servers {
			v.web = append(v.web, testkit.NewClient(t, s.url))
			t.Cleanup(func() {
				h.stop()
				v.hangUp(i)
			})
		}
		running.Go(func() {
			for ctx.Err() == nil {
				if err := v.visit(); errors.Is(err, errNoReply) || errors.Is(err, errNotSent) || errors.Is(err, errTurnedAway) {
					time.Sleep(10 * time.Millisecond) // leaves the processor to the restart
				} else if err != nil {
					t.Errorf("client %d: %v", id, err)
					return
				} else if len(servers) > 1 {
					// An election takes seconds, and the check's memory grows as the square of the history.
					time.Sleep(time.Duration(v.random.Int64N(int64(20 * time.Millisecond))))
				}
			}
		})
	}
	return h
}

func (h *history) now() int64 { return int64(time.Since(h.began)) }

func (h *history) count(kind string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.kinds[kind]++
}

func (h *history) record(client int, kind string, start int64, request []action, got outcome) {
	op := porcupine.Operation{ClientId: client, Input: request, Call: start, Output: got, Return: h.now()}
	if got.unknown && !slices.ContainsFunc(request, func(a action) bool { return a.verb != "get" }) {
		return // an unanswered read tells nothing
	}
	h.count(kind)
	h.mu.Lock()
	defer h.mu.Unlock()
	if got.unknown {
		op.Return = unsettled
	} else {
		h.answered++
	}
	h.ops = append(h.ops, op)
}

// advance waits for n more answers.
func (h *history) advance(n int) {
	answered := func() int {
		h.mu.Lock()
		defer h.mu.Unlock()
		return h.answered
	}
	goal := answered() + n
	pollUntil(h.t, "the clients to get answers", func() bool { return answered() >= goal })
}

// settle declares that the unanswered writes so far have taken effect or never
// will, as holds once a lone server has restarted. Without it they stay in doubt
// to the end, which is sound for any fault but costlier to check.
func (h *history) settle() {
	h.mu.Lock()
	defer h.mu.Unlock()
	for i := range h.ops {
		if h.ops[i].Return == unsettled {
			h.ops[i].Return = h.now()
		}
	}
}

// verify ends the clients, and fails the test unless the history is
// linearizable and has every kind of request.
func (h *history) verify() {
	h.stop()
	h.t.Logf("seed %d: %d requests: %v", *seed, len(h.ops), h.kinds)
	for _, kind := range []string{
		"HTTP get", "HTTP set", "HTTP incrby", "HTTP delete", "HTTP batch", "HTTP snapshot", "HTTP check", "HTTP check refused",
		"Redis get", "Redis set", "Redis incrby", "Redis delete", "Redis batch", "Redis snapshot", "Redis WATCH", "Redis WATCH aborted",
	} {
		if h.kinds[kind] == 0 {
			h.t.Errorf("the history has no %s", kind)
		}
	}
	if result := judge(h.ops); result != porcupine.Ok {
		_, info := porcupine.CheckOperationsVerbose(registerModel, h.ops, time.Minute)
		page, err := os.CreateTemp("", "bitfield-history-*.html")
		must(h.t, err)
		must(h.t, errors.Join(porcupine.Visualize(registerModel, info, page), page.Close()))
		h.t.Fatalf("the check of the history gave %s: see %s", result, page.Name())
	}
}

func judge(ops []porcupine.Operation) porcupine.CheckResult {
	return porcupine.CheckOperationsTimeout(registerModel, ops, time.Minute)
}

func TestHistoryOverBothPortsIsLinearizableAcrossRestarts(t *testing.T) {
	needSignals(t)
	t.Parallel()
	s := testkit.StartRESP(t)
	h := startHistory(t, 6, ports{s.URL, s.RESPAddr})
	for round := range *kills {
		h.advance(200)
		if round%2 == 1 {
			wantSame(t, redisReply(t, s, "SAVE"), "+OK\r\n") // a checkpoint under load
			h.advance(50)
		}
		if round%3 == 2 {
			s.Stop()
		}
		s.Restart()
		h.settle()
	}
	h.advance(200)
	h.verify()

	t.Run("but not with one stale read", func(t *testing.T) {
		ops := slices.Clone(h.ops)
		// The stale answer was true once: it is that of the first snapshot with no zero in it.
		isSnapshot := func(op porcupine.Operation) bool {
			return slices.Equal(op.Input.([]action), readAll) && !slices.Contains(op.Output.(outcome).results, 0)
		}
		first := slices.IndexFunc(ops, isSnapshot)
		// It comes early, since a refusal must try every order of all that precedes it.
		at := ops[first+60].Return
		ops = append(ops, porcupine.Operation{Input: readAll, Call: at, Output: ops[first].Output, Return: at + 1})
		wantSame(t, judge(ops), porcupine.Illegal)
	})
}

func TestModelTellsLegalHistoriesFromOthers(t *testing.T) {
	transfer := []action{{"incrby", 0, 5}, {"incrby", 1, 5}}
	saw := func(values ...int64) outcome { return outcome{results: values} }
	for name, c := range map[string]struct {
		request       []action
		reply         outcome
		first, second outcome // of two later reads
		want          porcupine.CheckResult
	}{
		"a kept write":                  {transfer, saw(5, 5), saw(5, 5, 0), saw(5, 5, 0), porcupine.Ok},
		"an unanswered write, kept":     {transfer, outcome{unknown: true}, saw(5, 5, 0), saw(5, 5, 0), porcupine.Ok},
		"an unanswered write, dropped":  {transfer, outcome{unknown: true}, saw(0, 0, 0), saw(0, 0, 0), porcupine.Ok},
		"a lost write":                  {transfer, saw(5, 5), saw(0, 0, 0), saw(0, 0, 0), porcupine.Illegal},
		"a write applied twice":         {transfer, outcome{unknown: true}, saw(10, 10, 0), saw(10, 10, 0), porcupine.Illegal},
		"half a write":                  {transfer, outcome{unknown: true}, saw(5, 0, 0), saw(5, 0, 0), porcupine.Illegal},
		"a write seen, then taken back": {transfer, outcome{unknown: true}, saw(5, 5, 0), saw(0, 0, 0), porcupine.Illegal},
		"a false check that passes":     {[]action{{"check", 0, 1}}, saw(0), saw(0, 0, 0), saw(0, 0, 0), porcupine.Illegal},
	} {
		got := judge([]porcupine.Operation{
			{Input: c.request, Call: 0, Output: c.reply, Return: 1},
			{Input: readAll, Call: 2, Output: c.first, Return: 3},
			{Input: readAll, Call: 4, Output: c.second, Return: 5},
		})
		if got != c.want {
			t.Errorf("%s: got %s, want %s", name, got, c.want)
		}
	}
}
