package crash_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/rest"
	"github.com/bitfield/bitfield/test/internal/seed"
)

// killDuring repeats each task in a goroutine of its own, kills the server at a
// random moment after all have run once, and restarts it. A task may fail only
// with errNoReply, and only by the kill.
func killDuring(t *testing.T, s *testkit.Server, random *rand.Rand, round int, tasks []func() error) {
	var running, started sync.WaitGroup
	var killing atomic.Bool
	started.Add(len(tasks))
	for _, task := range tasks {
		running.Go(func() {
			err := task()
			for started.Done(); err == nil; {
				err = task()
			}
			if !errors.Is(err, rest.ErrNoReply) || !killing.Load() {
				t.Error(err)
			}
		})
	}
	started.Wait()
	life := time.Duration(random.Int64N(int64(200 * time.Millisecond)))
	if round%4 == 1 {
		life += time.Second // past a checkpoint
	}
	time.Sleep(life) // picks the moment, and waits for nothing
	killing.Store(true)
	s.Kill()
	running.Wait()
	if t.Failed() {
		t.FailNow()
	}
	s.Restart()
}

func TestCheckedTransfersKeepTheirTotalThroughKills(t *testing.T) {
	t.Parallel()
	const opening, tellers = 100, 4
	accounts := []string{"a", "b", "c", "d", "e"}
	s := testkit.Start(t)
	for _, account := range accounts {
		s.OK(http.MethodPost, "/v1/batch", rest.Batch(rest.AddStep(account, opening)))
	}

	var audits, refused atomic.Int64
	audit := func() error {
		balances, err := rest.ReadFields(s.Client, accounts...)
		if err != nil {
			return err
		}
		var total int64
		for _, balance := range balances {
			total += balance
		}
		if total != int64(opening*len(accounts)) || slices.Min(balances) < 0 {
			return fmt.Errorf("a reader saw the balances %v", balances)
		}
		audits.Add(1)
		return nil
	}
	tasks := []func() error{audit, audit}
	tallies, made := make([]string, tellers), make([]int64, tellers)
	for i := range tellers {
		tallies[i] = fmt.Sprint("tally", i)
		random := seed.Rand(1 + i)
		tasks = append(tasks, func() error {
			pair, amount := random.Perm(len(accounts)), 1+random.Int64N(2*opening)
			from, to := accounts[pair[0]], accounts[pair[1]]
			// The check comes after a write, so a refusal has something to take back.
			reply, err := rest.Post(s.Client, "/v1/batch", rest.Batch(
				rest.AddStep(to, amount),
				rest.Step(from, fmt.Sprintf(`"op":"check","is":"ge","value":%d`, amount)),
				rest.AddStep(from, -amount),
				rest.AddStep(tallies[i], 1),
			))
			if err != nil {
				return err
			}
			if reply.Status == http.StatusOK {
				made[i]++
			} else {
				refused.Add(1)
			}
			return nil
		})
	}

	random := seed.Rand(0)
	for round := range *kills {
		killDuring(t, s, random, round, tasks)
		testkit.Must(t, audit())
		stored, err := rest.ReadFields(s.Client, tallies...)
		testkit.Must(t, err)
		for i, n := range stored {
			if n != made[i] && n != made[i]+1 {
				t.Fatalf("teller %d had %d transfers acknowledged, and the server holds %d", i, made[i], n)
			}
		}
		copy(made, stored)
	}
	if slices.Max(made) == 0 || refused.Load() == 0 {
		t.Error("the run needs both transfers and refusals to show anything")
	}
	t.Logf("seed %d: %d kills; %v transfers, %d refused, %d audits", seed.Value(), *kills, made, refused.Load(), audits.Load())
}
