package libraries_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/redis/rueidis"
	"github.com/redis/rueidis/rueidislock"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
)

func connectRueidis(t *testing.T) (*testkit.Server, rueidis.Client) {
	t.Helper()
	s := testkit.StartRESP(t)
	client, err := rueidis.NewClient(rueidis.ClientOption{InitAddress: []string{s.RESPAddr}})
	testkit.Must(t, err)
	t.Cleanup(client.Close)
	return s, client
}

func TestRueidisWorksOnItsDefaults(t *testing.T) {
	t.Parallel()
	_, c := connectRueidis(t)
	replies := c.DoMulti(t.Context(),
		c.B().Setbit().Key("a").Offset(1).Value(1).Build(),
		c.B().Bitfield().Key("b").Incrby("u8", 0, 1).Build(),
		c.B().Bitop().Or().Destkey("both").Key("a", "b").Build(),
	)
	for _, reply := range replies {
		testkit.Must(t, reply.Error())
	}
	values, err := rueidis.MGetCache(c, t.Context(), time.Hour, []string{"both", "missing"})
	testkit.Must(t, err)
	both, missing := values["both"], values["missing"]
	text, err := both.ToString()
	testkit.Must(t, err)
	check.Equal(t, text, "A")
	check.Equal(t, missing.IsNil(), true)
}

func TestWriteOverHTTPInvalidatesTheCacheOfRueidis(t *testing.T) {
	t.Parallel()
	s, c := connectRueidis(t)
	count := func() (bits int64, cached bool) {
		reply := c.DoCache(t.Context(), c.B().Bitcount().Key("seen").Cache(), time.Hour)
		bits, err := reply.AsInt64()
		testkit.Must(t, err)
		return bits, reply.IsCacheHit()
	}
	// Rueidis may spread commands over a few connections, each with a cache of its own.
	awaitCached := func(want int64) {
		t.Helper()
		check.Eventually(t, "the new count is cached", func() bool {
			bits, cached := count()
			return cached && bits == want
		})
	}
	awaitCached(0)
	s.OK(http.MethodPost, "/v1/keys/seen/bitfield", `{"ops":[{"op":"set","type":"u8","offset":0,"value":7}]}`)
	awaitCached(3)
	s.OK(http.MethodPost, "/v1/command", "FLUSHALL")
	awaitCached(0)
}

// The holder renews its lock whenever the key is invalidated, so its own writes must not do that.
func TestALockOfRueidisHearsOnlyOfOthersWrites(t *testing.T) {
	t.Parallel()
	s, c := connectRueidis(t)
	locker, err := rueidislock.NewLocker(rueidislock.LockerOption{
		ClientOption: rueidis.ClientOption{InitAddress: []string{s.RESPAddr}},
		KeyMajority:  1, NoLoopTracking: true, KeyValidity: time.Hour, ExtendInterval: 20 * time.Millisecond,
	})
	testkit.Must(t, err)
	defer locker.Close()
	start := time.Now()
	held, release, err := locker.WithContext(t.Context(), "door")
	testkit.Must(t, err)
	defer release()
	var renewals int64
	check.Eventually(t, "the lock is renewed", func() bool {
		info, err := c.Do(t.Context(), c.B().Info().Section("commandstats").Build()).ToString()
		testkit.Must(t, err)
		_, calls, _ := strings.Cut(info, "cmdstat_pexpireat:calls=")
		_, _ = fmt.Sscanf(calls, "%d", &renewals)
		return renewals >= 20
	})
	if due := int64(time.Since(start) / (20 * time.Millisecond)); renewals > due+2 {
		t.Errorf("%d renewals, where %d were due", renewals, due)
	}
	testkit.Must(t, held.Err())
	s.OK(http.MethodDelete, "/v1/keys/rueidislock:0:door", "")
	<-held.Done()
}
