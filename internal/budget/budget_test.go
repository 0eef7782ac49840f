package budget

import (
	"errors"
	"math/rand/v2"
	"sync"
	"testing"
)

func account(b *Budget) *Account {
	a := new(Account)
	a.Init(b)
	return a
}

func TestAShortageIsOfferedToTheReclaimerAndRevokedMemoryIsGivenBackOnce(t *testing.T) {
	b := New(1000)
	slow, other := account(b), account(b)
	if err := slow.Reserve(Allowance + 900); err != nil {
		t.Fatal(err)
	}
	if err := other.Reserve(Allowance + 101); !errors.Is(err, ErrSpent) || other.Reserved() != 0 {
		t.Errorf("a spent budget gave %v", err)
	}
	b.OnShortage(func(func() bool) { slow.Revoke() })
	if err := other.Reserve(Allowance + 1000); err != nil {
		t.Errorf("after reclaiming: %v", err)
	}
	slow.Reset()
	if b.Used() != 1000 {
		t.Errorf("%d bytes are used", b.Used())
	}
	if _, overLimit := errors.AsType[*LimitError](other.Reserve(1)); !overLimit {
		t.Error("a request that can never fit was told to try again")
	}
}

func TestRacingAccountsNeverPassTheBudgetAndLeaveItWhole(t *testing.T) {
	b := New(1 << 20)
	var workers sync.WaitGroup
	for seed := range uint64(4) {
		workers.Go(func() {
			a, random := account(b), rand.New(rand.NewPCG(seed, 1))
			defer a.Reset()
			var mark Mark
			for range 2000 {
				switch random.IntN(5) {
				case 0, 1:
					_ = a.Reserve(random.Int64N(200 << 10))
				case 2:
					mark = a.Mark()
				case 3:
					a.Restore(mark)
				case 4:
					a.Reset()
					mark = Mark{}
				}
				if used := b.Used(); used < max(a.Reserved()-Allowance, 0) || used > b.Size() {
					t.Errorf("%d bytes are used, and one account has %d", used, a.Reserved())
					return
				}
			}
		})
	}
	workers.Wait()
	if b.Used() != 0 {
		t.Errorf("%d bytes are left", b.Used())
	}
}
