package cluster_test

import (
	"fmt"
	"net/http"
	"regexp"
	"sync"
	"testing"
	"time"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
	"github.com/bitfield/bitfield/test/internal/rest"
	"github.com/bitfield/bitfield/test/internal/wire"
)

// A clockJump is a period in which a NATS server's clock seems to be four years ahead. Unlike
// one year, that leaves every date valid.
type clockJump struct {
	mu         sync.Mutex
	start, end time.Time // zero until they come
}

var timestamp = regexp.MustCompile(`\d{4}-\d\d-\d\dT[\d:.]+Z`)

func (j *clockJump) mark(moment *time.Time) {
	j.mu.Lock()
	defer j.mu.Unlock()
	*moment = time.Now()
}

// rewrite changes each timestamp that falls in the period, and keeps its length.
func (j *clockJump) rewrite(b []byte) []byte {
	j.mu.Lock()
	defer j.mu.Unlock()
	return timestamp.ReplaceAllFunc(b, func(text []byte) []byte {
		at, err := time.Parse(time.RFC3339Nano, string(text))
		if err != nil || j.start.IsZero() || at.Before(j.start) || !j.end.IsZero() && at.After(j.end) {
			return text
		}
		return fmt.Append(nil, at.Year()+4, string(text[4:]))
	})
}

func TestKeysExpireAfterTheStreamsClockHasBeenAhead(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	var jump clockJump
	link := c.uplink()
	link[0].Filter(jump.rewrite)
	a, b := testkit.StartRESP(t, c.flags(link.url())...), testkit.StartRESP(t, c.flags(link.url())...)
	check.Contains(t, wire.Reply(t, a, "SET", "early", "x", "EX", "3600"), "OK")

	jump.mark(&jump.start)
	rest.WantValue(t, a, "early", nil)
	jump.mark(&jump.end)
	for _, s := range []*testkit.Server{a, b} {
		awaitLog(t, s, "the stream's clock has gone back")
	}

	inAnHour := fmt.Sprint(time.Now().Add(time.Hour).Unix())
	check.Contains(t, wire.Reply(t, b, "SET", "lasting", "x", "EXAT", inAnHour), "OK")
	wantExpiry := func(writer, reader *testkit.Server) {
		t.Helper()
		check.Contains(t, wire.Reply(t, writer, "SET", "brief", "x", "PX", "200"), "OK")
		check.Eventually(t, "a key to expire", func() bool { return reader.Do(http.MethodGet, "/v1/keys/brief", "").Status == http.StatusNotFound })
		for _, s := range []*testkit.Server{writer, reader} {
			check.Contains(t, wire.Reply(t, s, "EXPIRETIME", "lasting"), inAnHour)
		}
	}
	wantExpiry(a, b)
	a.Stop()
	a.Restart()
	wantExpiry(a, testkit.StartRESP(t, c.flags(link.url())...)) // The new node replays the jump.
}
