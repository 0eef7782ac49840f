package auth

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

const home, away = "192.0.2.1:1", "192.0.2.2:1"

// A trial is a policy with both tokens, on a fake clock.
type trial struct {
	*testing.T
	*Policy
	log bytes.Buffer
}

func runTrial(t *testing.T, test func(*trial)) {
	synctest.Test(t, func(t *testing.T) {
		tr := &trial{T: t, Policy: &Policy{Token: "full", ReadToken: "read", Proxies: []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")}}}
		tr.LogTo(slog.New(slog.NewTextHandler(&tr.log, nil)))
		test(tr)
	})
}

func with(token, peer string, header ...string) *http.Request {
	return from(peer, append(header, "Authorization", "Bearer "+token)...)
}

// expect checks the status of a request's refusal, or 0, and how long the answer takes.
func (tr *trial) expect(r *http.Request, want int, delay time.Duration) {
	tr.Helper()
	began := time.Now()
	if _, err := tr.Role(r); status(err) != want || time.Since(began) != delay {
		tr.Errorf("%s with %v: got %v after %v, want %d after %v", r.RemoteAddr, r.Header, err, time.Since(began), want, delay)
	}
}

func (tr *trial) spendGuesses(peer string, header ...string) {
	tr.Helper()
	for range freeGuesses {
		tr.expect(with("guess", peer, header...), 401, 0)
	}
}

// fill takes every place for a held token, for the next holdTime.
func (tr *trial) fill(peer string) {
	var guesses sync.WaitGroup
	for range defaultMaxHeld {
		guesses.Go(func() { tr.expect(with("guess", peer), 401, holdTime) })
	}
	synctest.Wait()
	tr.Cleanup(guesses.Wait)
}

func TestThrottledAddressWaitsForRightAndWrongTokensAlike(t *testing.T) {
	runTrial(t, func(tr *trial) {
		tr.spendGuesses(home)
		tr.expect(with("guess", home), 401, holdTime)
		tr.expect(from(home, "Sec-WebSocket-Protocol", "bitfield, bearer.guess"), 401, holdTime)
		tr.expect(with("guess", away), 401, 0)
		tr.expect(with("full", away), 0, 0)
		tr.expect(with("full", home), 0, holdTime)
		tr.expect(with("full", home), 0, 0)
		tr.expect(with("guess", home), 401, holdTime)
		time.Sleep(forgetAfter)
		tr.spendGuesses(home)
	})
}

func TestRequestWithoutATokenIsNeitherCountedNorHeld(t *testing.T) {
	runTrial(t, func(tr *trial) {
		visit := func() {
			tr.expect(from(home), 0, 0)
			tr.expect(from(home, "Authorization", "Basic cmVhZA=="), 0, 0)
			tr.expect(with("", home), 401, 0)
		}
		for range freeGuesses {
			visit()
		}
		tr.spendGuesses(home)
		tr.fill(home)
		visit()
	})
}

func TestCallerWhoDoesNotWaitLearnsNothingAndHoldsNoPlace(t *testing.T) {
	runTrial(t, func(tr *trial) {
		tr.LimitHeld(1)
		tr.spendGuesses(home)
		for _, token := range []string{"guess", "full", "guess", "full"} {
			ctx, cancel := context.WithTimeout(tr.Context(), holdTime/2)
			tr.expect(with(token, home).WithContext(ctx), 429, holdTime/2)
			cancel()
		}
		tr.expect(with("full", home), 0, holdTime)
	})
}

func TestParallelGuessesGetABoundedNumberOfAnswers(t *testing.T) {
	runTrial(t, func(tr *trial) {
		var answers atomic.Int64
		var guesses sync.WaitGroup
		for range 4 * defaultMaxHeld {
			guesses.Go(func() {
				if _, err := tr.Role(with("guess", home)); status(err) == 401 {
					answers.Add(1)
				}
			})
		}
		guesses.Wait()
		if got := answers.Load(); got != freeGuesses+defaultMaxHeld {
			tr.Errorf("%d guesses were answered", got)
		}
	})
}

func TestRightTokenGetsInWhileEveryPlaceIsTaken(t *testing.T) {
	runTrial(t, func(tr *trial) {
		tr.expect(with("read", home), 0, 0)
		tr.spendGuesses(home)
		tr.fill(home)
		tr.expect(with("read", home), 0, 0)
		tr.expect(with("full", away), 0, 0)
		for range maxTries - 1 { // having the read token is no help with the full token
			tr.expect(with("full", home), 429, 0)
			tr.expect(with("guess", home), 429, 0)
		}
		tr.expect(with("full", home), 0, 0)
		tr.expect(with("guess", home), 429, 0)
	})
}

func TestGuessesCountAgainstTheCallersNetwork(t *testing.T) {
	runTrial(t, func(tr *trial) {
		const proxy, forwardedFor = "10.0.0.1:1", "X-Forwarded-For"
		tr.spendGuesses(proxy, forwardedFor, "2001:db8::1")
		tr.expect(with("guess", "[2001:db8::2]:1", forwardedFor, "192.0.2.9"), 401, holdTime)
		tr.expect(with("guess", "[2001:db8:0:1::1]:1"), 401, 0)
		tr.expect(with("guess", proxy, forwardedFor, "192.0.2.9"), 401, 0)
		if got := PeerAddress(&net.TCPAddr{IP: net.ParseIP("2001:db8::3"), Port: 1}); got.String() != "2001:db8::/64" {
			tr.Errorf("a peer has the address %v", got)
		}
	})
}

func TestThrottleRemembersABoundedNumberOfAddresses(t *testing.T) {
	runTrial(t, func(tr *trial) {
		tr.expect(with("full", home), 0, 0)
		for i := range maxAddresses + 100 {
			addr := netip.PrefixFrom(netip.AddrFrom4([4]byte{198, 18, byte(i >> 8), byte(i)}), 32)
			for _, token := range []string{"guess", "read"} {
				_, _ = tr.Authenticate(addr, token, nil)
			}
		}
		th := &tr.shared().throttle
		if got := [...]int{len(th.guessers), len(th.accepted[Reader]), len(th.accepted[Admin])}; got != [...]int{maxAddresses, maxAddresses, 1} {
			tr.Errorf("the tables have %v entries", got)
		}
	})
}

func TestThrottlingIsLoggedSparinglyAndWithoutTheToken(t *testing.T) {
	runTrial(t, func(tr *trial) {
		for i, peer := range []string{home, away} {
			tr.spendGuesses(peer)
			tr.expect(with("guess", peer), 401, holdTime)
			if lines := strings.Count(tr.log.String(), "\n"); lines != 1 {
				tr.Errorf("%d lines for %d addresses within the pause", lines, i+1)
			}
		}
		for range 2 * logPause / holdTime {
			tr.expect(with("guess", home), 401, holdTime)
			tr.expect(with("guess", away), 401, holdTime)
		}
		log := tr.log.String()
		if got := fmt.Sprint(strings.Count(log, "192.0.2.1/32"), strings.Count(log, "192.0.2.2/32"), strings.Count(log, "guess")); got != "1 1 0" {
			tr.Errorf("the log is:\n%s", log)
		}
	})
}

func TestRightTokenAllocatesNothing(t *testing.T) {
	p, r := &Policy{Token: "full"}, with("full", home)
	allocations := testing.AllocsPerRun(10, func() {
		if err := p.Check(r, Admin); err != nil {
			t.Error(err)
		}
	})
	if allocations != 0 {
		t.Errorf("%v allocations", allocations)
	}
}
