package libraries_test

import (
	"strconv"
	"testing"

	"github.com/zeromicro/go-zero/core/bloom"
	"github.com/zeromicro/go-zero/core/limit"
	"github.com/zeromicro/go-zero/core/stores/redis"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
)

func connectGoZero(t *testing.T) (*testkit.Server, *redis.Redis) {
	t.Helper()
	s := testkit.StartRESP(t)
	store, err := redis.NewRedis(redis.RedisConf{Host: s.RESPAddr, Type: redis.NodeType, NonBlock: true})
	testkit.Must(t, err)
	return s, store
}

func TestBloomFilterOfGoZeroSurvivesARestart(t *testing.T) {
	t.Parallel()
	const members = 50
	s, store := connectGoZero(t)
	filter := bloom.New(store, "seen", 1<<20)
	for i := range members {
		testkit.Must(t, filter.Add([]byte(strconv.Itoa(i))))
	}
	// The restart also empties the cache of scripts, so the library has to send its own again.
	s.Restart()
	// The hashes are fixed, and none of these strangers is a false positive.
	for i := range 2 * members {
		found, err := filter.Exists([]byte(strconv.Itoa(i)))
		testkit.Must(t, err)
		check.Equal(t, found, i < members)
	}
}

func TestLockOfGoZeroHasOneHolder(t *testing.T) {
	t.Parallel()
	_, store := connectGoZero(t)
	first, second := redis.NewRedisLock(store, "lock"), redis.NewRedisLock(store, "lock")
	first.SetExpire(3600)
	succeeds := func(step func() (bool, error)) bool {
		t.Helper()
		ok, err := step()
		testkit.Must(t, err)
		return ok
	}
	check.Equal(t, succeeds(first.Acquire), true)
	check.Equal(t, succeeds(second.Acquire), false)
	check.Equal(t, succeeds(second.Release), false)
	check.Equal(t, succeeds(first.Release), true)
	check.Equal(t, succeeds(second.Acquire), true)
}

func TestPeriodLimitOfGoZeroStopsAtItsQuota(t *testing.T) {
	t.Parallel()
	_, store := connectGoZero(t)
	limiter := limit.NewPeriodLimit(3600, 3, store, "calls:")
	for _, want := range []int{limit.Allowed, limit.Allowed, limit.HitQuota, limit.OverQuota} {
		got, err := limiter.Take("ada")
		testkit.Must(t, err)
		check.Equal(t, got, want)
	}
	ttl, err := store.Ttl("calls:ada")
	testkit.Must(t, err)
	check.Equal(t, ttl > 0, true)
}
