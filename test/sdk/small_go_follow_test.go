package sdk_test

import (
	"bytes"
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/sdk/bitfield"
	"github.com/bitfield/bitfield/test/internal/check"
)

// startWithTokenFile starts a server that requires testkit.FullToken. Revoke restarts it with another token.
func startWithTokenFile(t *testing.T) (s *testkit.Server, revoke func()) {
	file := filepath.Join(t.TempDir(), "token")
	testkit.Must(t, os.WriteFile(file, []byte(testkit.FullToken), 0o600))
	s = testkit.Start(t, "--token-file", file)
	return s, func() {
		testkit.Must(t, os.WriteFile(file, []byte("another-"+testkit.FullToken), 0o600))
		s.Restart()
	}
}

func follow(t *testing.T, k bitfield.Key, offset, count int64) *bitfield.Copy {
	live := must(k.Follow(t.Context(), bitfield.FollowOptions{Offset: offset, Count: count}))
	t.Cleanup(live.Close)
	return live
}

// await returns the first state of a copy that reached accepts, or the error that ends the wait.
func await(t *testing.T, live *bitfield.Copy, reached func(bitfield.State) bool) (bitfield.State, error) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	for state, err := range live.Changes(ctx) {
		if err != nil || reached(state) {
			return state, err
		}
	}
	return bitfield.State{}, errors.New("the copy was closed")
}

func awaitBytes(t *testing.T, live *bitfield.Copy, want []byte) bitfield.State {
	return must(await(t, live, func(s bitfield.State) bool {
		return s.Live && s.Exists == (want != nil) && bytes.Equal(live.Bytes(), want)
	}))
}

func never(bitfield.State) bool { return false }

func TestGoCopyFollowsAKeyThroughItsLifeAndARestart(t *testing.T) {
	t.Parallel()
	s, revoke := startWithTokenFile(t)
	ctx := t.Context()
	k := must(bitfield.New(s.URL, bitfield.Options{Token: testkit.FullToken, Database: 3})).Key(awkwardKey)
	live := follow(t, k, 0, 0)
	check.Equal(t, live.State(), bitfield.State{Live: true})

	must(k.Set(ctx, bitfield.Offset("i12", 4), -2))
	check.Equal(t, awaitBytes(t, live, []byte{0x0f, 0xfe}), bitfield.State{Exists: true, Length: 2, Live: true})
	check.Equal(t, must(live.Get(bitfield.Offset("i12", 4))), -2)
	check.Equal(t, must(live.Bit(math.MaxInt64)), false)

	s.Kill()
	must(await(t, live, func(s bitfield.State) bool { return !s.Live && s.Err != nil }))
	s.Restart()
	testkit.Must(t, k.SetBytesAt(ctx, 2, []byte{7}))
	awaitBytes(t, live, []byte{0x0f, 0xfe, 7})

	testkit.Must(t, k.SetBytes(ctx, []byte{1}))
	awaitBytes(t, live, []byte{1})
	must(k.Delete(ctx))
	awaitBytes(t, live, nil)
	testkit.Must(t, k.SetBytes(ctx, nil))
	awaitBytes(t, live, []byte{})
	must(k.Expire(ctx, time.Nanosecond))
	awaitBytes(t, live, nil)

	revoke()
	check.Equal(t, failure(await(t, live, never)).Code, "unauthorized")
	check.Equal(t, failure(k.Follow(ctx, bitfield.FollowOptions{})).Code, "unauthorized")
}

func TestGoCopyHoldsOnlyItsRangeOfAWideKey(t *testing.T) {
	t.Parallel()
	ctx, k := t.Context(), must(bitfield.New(testkit.Start(t).URL, bitfield.Options{})).Key("wide")
	whole, first, last := follow(t, k, 0, 0), follow(t, k, 0, 2), follow(t, k, 1<<60-2, 0)
	must(k.Add(ctx, 0, math.MaxInt64))
	check.Equal(t, awaitBytes(t, first, []byte{0x80, 0}).Length, 1<<60)
	awaitBytes(t, last, []byte{0, 1})
	check.Equal(t, must(last.Bit(math.MaxInt64)), true)
	check.Equal(t, failure(last.Bit(0)).Code, "invalid_offset")
	check.Equal(t, failure(first.Get(bitfield.Offset("u8", 9))).Code, "invalid_offset")
	check.Equal(t, failure(first.Get(bitfield.Index("u64", 0))).Code, "invalid_type")

	check.Equal(t, failure(await(t, whole, never)).Code, "too_large")
	for _, opts := range []bitfield.FollowOptions{{}, {Offset: 1<<60 - 65<<20}, {Count: 513 << 20}} {
		check.Equal(t, failure(k.Follow(ctx, opts)).Code, "too_large")
	}

	first.Close()
	_, err := await(t, first, never)
	check.Equal(t, err.Error(), "the copy was closed")
	check.Equal(t, first.Bytes(), []byte{0x80, 0})
}

func TestGoCopiesResumeWithoutADownloadWhileReadersRun(t *testing.T) {
	t.Parallel()
	var downloads atomic.Int32
	s := testkit.Start(t)
	s.OK("PUT", "/v1/keys/k", "")
	link := testkit.NewRelay(t, strings.TrimPrefix(startProxy(t, s, func(w http.ResponseWriter, r *http.Request, pass http.Handler) {
		if r.URL.Path == "/v1/keys/k" {
			downloads.Add(1)
		}
		pass.ServeHTTP(w, r)
	}), "http://"))
	far, near := must(bitfield.New("http://"+link.Addr, bitfield.Options{})).Key("k"), must(bitfield.New(s.URL, bitfield.Options{})).Key("k")
	whole, part := follow(t, far, 0, 0), follow(t, far, 100, 50)

	var readers sync.WaitGroup
	for range 3 {
		readers.Go(func() {
			for state, err := range whole.Changes(t.Context()) {
				must(whole.Get(bitfield.Index("u16", must(state, err).Length/4)))
			}
		})
	}
	random := rand.New(rand.NewPCG(1, 2))
	for round := range 3 {
		link.Drop()
		for i := range 20 {
			data := bytes.Repeat([]byte{byte(random.Int())}, 1+random.IntN(70))
			testkit.Must(t, near.SetBytesAt(t.Context(), random.Int64N(int64(100+round*20+i)), data))
		}
		want := must(near.Bytes(t.Context()))
		awaitBytes(t, whole, want)
		awaitBytes(t, part, want[100:min(len(want), 150)])
	}
	whole.Close()
	readers.Wait()
	check.Equal(t, downloads.Load(), 2)
}
