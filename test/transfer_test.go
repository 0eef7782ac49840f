package test

import (
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/internal/testkit"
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
			if !errors.Is(err, errNoReply) || !killing.Load() {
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

// post is send for a request whose check may fail: a 409 is a reply too.
func post(c *testkit.Client, path, body string, header ...string) (testkit.Reply, error) {
	reply, err := c.Try(http.MethodPost, path, body, header...)
	if err != nil {
		return reply, fmt.Errorf("%w: %w", errNoReply, err)
	}
	if reply.Status != http.StatusOK && reply.Status != http.StatusConflict {
		return reply, fmt.Errorf("%s %s: status %d: %s", path, body, reply.Status, reply.Body)
	}
	return reply, nil
}

func batchOf(steps ...string) string { return `{"steps":[` + strings.Join(steps, ",") + `]}` }

// stepOf is one op on a key's i64, which lies across two chunks.
func stepOf(key, op string) string {
	return fmt.Sprintf(`{"key":%q,"ops":[{"type":"i64","offset":%d,%s}]}`, key, chunk.Bits-60, op)
}

func addStep(key string, n int64) string {
	return stepOf(key, fmt.Sprintf(`"op":"incrby","value":%d`, n))
}

// firstResults returns the first result of each step in a batch's reply.
func firstResults(body []byte) (values []int64, err error) {
	var reply struct{ Steps []struct{ Results [1]int64 } }
	err = json.Unmarshal(body, &reply)
	for _, step := range reply.Steps {
		values = append(values, step.Results[0])
	}
	return values, err
}

// readFields returns the i64 of each key, at one moment.
func readFields(c *testkit.Client, keys ...string) ([]int64, error) {
	var steps []string
	for _, key := range keys {
		steps = append(steps, stepOf(key, `"op":"get"`))
	}
	body, err := send(c, http.MethodPost, "/v1/batch", batchOf(steps...))
	if err != nil {
		return nil, err
	}
	return firstResults(body)
}

func TestCheckedTransfersKeepTheirTotalThroughKills(t *testing.T) {
	t.Parallel()
	const opening, tellers = 100, 4
	accounts := []string{"a", "b", "c", "d", "e"}
	s := testkit.Start(t)
	for _, account := range accounts {
		s.OK(http.MethodPost, "/v1/batch", batchOf(addStep(account, opening)))
	}

	var audits, refused atomic.Int64
	audit := func() error {
		balances, err := readFields(s.Client, accounts...)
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
		random := rand.New(rand.NewPCG(*seed, uint64(1+i)))
		tasks = append(tasks, func() error {
			pair, amount := random.Perm(len(accounts)), 1+random.Int64N(2*opening)
			from, to := accounts[pair[0]], accounts[pair[1]]
			// The check comes after a write, so a refusal has something to take back.
			reply, err := post(s.Client, "/v1/batch", batchOf(
				addStep(to, amount),
				stepOf(from, fmt.Sprintf(`"op":"check","is":"ge","value":%d`, amount)),
				addStep(from, -amount),
				addStep(tallies[i], 1),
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

	random := rand.New(rand.NewPCG(*seed, 0))
	for round := range *kills {
		killDuring(t, s, random, round, tasks)
		must(t, audit())
		stored, err := readFields(s.Client, tallies...)
		must(t, err)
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
	t.Logf("seed %d: %d kills; %v transfers, %d refused, %d audits", *seed, *kills, made, refused.Load(), audits.Load())
}
