package crash_test

import (
	"fmt"
	"net/http"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/rest"
	"github.com/bitfield/bitfield/test/internal/seed"
)

func TestCheckedTransfersKeepTheirTotalThroughKills(t *testing.T) {
	t.Parallel()
	const opening, writers = 100, 4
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
	counters, made := make([]string, writers), make([]int64, writers)
	for i := range writers {
		counters[i] = fmt.Sprint("counter", i)
		random := seed.Rand(1 + i)
		tasks = append(tasks, func() error {
			pair, amount := random.Perm(len(accounts)), 1+random.Int64N(2*opening)
			from, to := accounts[pair[0]], accounts[pair[1]]
			// The check comes after a write, so a refusal must roll that write back.
			reply, err := rest.Post(s.Client, "/v1/batch", rest.Batch(
				rest.AddStep(to, amount),
				rest.Step(from, fmt.Sprintf(`"op":"check","is":"ge","value":%d`, amount)),
				rest.AddStep(from, -amount),
				rest.AddStep(counters[i], 1),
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
		killDuring(t, s, random, round%4 == 1, tasks, isNoReply)
		testkit.Must(t, audit())
		stored, err := rest.ReadFields(s.Client, counters...)
		testkit.Must(t, err)
		for i, n := range stored {
			if n != made[i] && n != made[i]+1 {
				t.Fatalf("writer %d had %d transfers acknowledged, and the server holds %d", i, made[i], n)
			}
		}
		copy(made, stored)
	}
	if slices.Max(made) == 0 || refused.Load() == 0 {
		t.Error("the run needs both transfers and refusals to show anything")
	}
	t.Logf("seed %d: %d kills; %v transfers, %d refused, %d audits", seed.Value(), *kills, made, refused.Load(), audits.Load())
}
