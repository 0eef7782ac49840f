package cluster_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"nhooyr.io/websocket"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/check"
	"github.com/bitfield/bitfield/test/internal/rest"
	"github.com/bitfield/bitfield/test/internal/watch"
	"github.com/bitfield/bitfield/test/internal/wire"
)

// newCanvas makes a canvas with a cooldown of an hour, and waits until every node shows it.
func newCanvas(t *testing.T, name string, nodes ...*testkit.Server) (path string) {
	path = "/v1/canvases/" + name
	nodes[0].OK(http.MethodPut, path, `{"width":20,"height":2,"palette":["#FFFFFF","#222222"],"cooldown_ms":3600000}`)
	for _, s := range nodes {
		check.Eventually(t, "the canvas to show", func() bool { return s.Do(http.MethodGet, path, "").Status == http.StatusOK })
	}
	return path
}

func newCookie(t *testing.T, s *testkit.Server, canvas string) string {
	cookie, err := http.ParseSetCookie(s.OK(http.MethodGet, canvas+"/visitor", "").Header.Get("Set-Cookie"))
	testkit.Must(t, err)
	return cookie.Name + "=" + cookie.Value
}

func pixelAt(x int) string { return fmt.Sprintf(`{"x":%d,"y":0,"color":1}`, x) }

func racePlacements(t *testing.T, nodes []*testkit.Server) {
	canvas := newCanvas(t, "race", nodes...)
	var cookies []string
	for _, s := range nodes {
		cookies = append(cookies, newCookie(t, s, canvas))
	}
	for round, cookie := range cookies {
		var racing sync.WaitGroup
		statuses, start := make(chan int, 20), make(chan struct{})
		for x := range cap(statuses) {
			racing.Go(func() {
				<-start
				reply, err := nodes[x%len(nodes)].Try(http.MethodPost, canvas+"/pixels", pixelAt(x), "Cookie", cookie)
				statuses <- reply.Status
				if err != nil {
					t.Error(err)
				}
			})
		}
		close(start)
		racing.Wait()
		counts := map[int]int{}
		for range cap(statuses) {
			counts[<-statuses]++
		}
		check.Equal(t, counts, map[int]int{http.StatusOK: 1, http.StatusTooManyRequests: 19})
		for _, s := range nodes {
			check.Equal(t, wire.Reply(t, s, "BITCOUNT", "canvas:race"), ":1\r\n")
		}
		if round < len(cookies)-1 {
			nodes[0].OK(http.MethodDelete, "/v1/keys/canvas:race", "")
		}
	}
}

func TestNodesWithDifferentSettingsActAsOne(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	a, b := c.node(), c.node("--cache-size", "1MiB")
	for name, test := range map[string]func(t *testing.T, a, b *testkit.Server){
		"a write is read at once":     readsFollowWrites,
		"cookies, cooldowns and bans": visitorsAreShared,
		"expiry":                      expiryIsShared,
		"WATCH":                       watchSeesOtherNodes,
		"Idempotency-Key":             retriesAreShared,
		"a viewer resumes":            viewerResumes,
		"the viewer count":            viewersAreSummed,
		"a large value":               largeValueIsAtomic,
		"a large request":             largeRequestIsAtomic,
		"the largest BITFIELD":        largestBitfieldApplies,
	} {
		t.Run(name, func(t *testing.T) { test(t, a, b) })
	}
}

func readsFollowWrites(t *testing.T, a, b *testkit.Server) {
	for i := range 30 {
		value := fmt.Sprintf("%02d", i)
		a.OK(http.MethodPut, "/v1/keys/fresh", value)
		rest.WantValue(t, b, "fresh", []byte(value))
		check.Equal(t, wire.Reply(t, b, "APPEND", "fresh", "!"), ":3\r\n")
		check.Equal(t, wire.Reply(t, a, "GET", "fresh"), "$3\r\n"+value+"!\r\n")
	}
	tag := a.OK(http.MethodGet, "/v1/keys/fresh", "").Header.Get("ETag")
	b.OK(http.MethodPut, "/v1/keys/fresh", "next", "If-Match", tag)
	check.Equal(t, a.Do(http.MethodPut, "/v1/keys/fresh", "late", "If-Match", tag).Status, http.StatusPreconditionFailed)
}

func visitorsAreShared(t *testing.T, a, b *testkit.Server) {
	canvas := newCanvas(t, "shared", a, b)
	first, second, third := newCookie(t, a, canvas), newCookie(t, a, canvas), newCookie(t, b, canvas)
	idOf := func(s *testkit.Server, cookie string) string {
		var visitor struct{ ID string }
		testkit.Must(t, json.Unmarshal(s.OK(http.MethodGet, canvas+"/visitor", "", "Cookie", cookie).Body, &visitor))
		return visitor.ID
	}
	check.Equal(t, idOf(b, first), idOf(a, first))

	b.OK(http.MethodPost, canvas+"/pixels", pixelAt(0), "Cookie", first)
	rest.WantProblem(t, a.Do(http.MethodPost, canvas+"/pixels", pixelAt(1), "Cookie", first), http.StatusTooManyRequests, "cooling_down")
	a.OK(http.MethodPut, canvas+"/bans/"+idOf(a, second), "")
	rest.WantProblem(t, b.Do(http.MethodPost, canvas+"/pixels", pixelAt(2), "Cookie", second), http.StatusForbidden, "banned")
	// If node a did not accept node b's cookie, the cooldown of the client's address would
	// refuse this placement.
	a.OK(http.MethodPost, canvas+"/pixels", pixelAt(3), "Cookie", third)
	check.Equal(t, rest.Fetch(t, b, "canvas:shared").Bytes[0], 0b1001_0000)
}

func expiryIsShared(t *testing.T, a, b *testkit.Server) {
	check.Equal(t, wire.Reply(t, a, "SET", "lease", "held", "EX", "3600"), "+OK\r\n")
	deadline := wire.Reply(t, a, "PEXPIRETIME", "lease")
	if len(deadline) < len(":1000000000000\r\n") {
		t.Fatalf("PEXPIRETIME gave %q", deadline)
	}
	check.Equal(t, wire.Reply(t, b, "PEXPIRETIME", "lease"), deadline)
	check.Equal(t, wire.Reply(t, b, "PEXPIRE", "lease", "200"), ":1\r\n")
	check.Eventually(t, "the key to expire", func() bool { return rest.Fetch(t, a, "lease").Bytes == nil })
	rest.WantValue(t, b, "lease", nil)
}

func watchSeesOtherNodes(t *testing.T, a, b *testkit.Server) {
	w := wire.Dial(t, a.RESPAddr)
	for written, want := range map[string]string{"watched": "*-1\r\n", "unwatched": "*1\r\n+OK\r\n"} {
		rest.Patch(b, "watched", 0, "before")
		_, err := w.Exchange(wire.Multibulk("WATCH", "watched"), 1)
		testkit.Must(t, err)
		rest.Patch(b, written, 0, "during")
		replies, err := w.Exchange(wire.Multibulk("MULTI")+wire.Multibulk("SET", "outcome", written)+wire.Multibulk("EXEC"), 3)
		testkit.Must(t, err)
		check.Equal(t, replies[2].String(), want)
	}
	rest.WantValue(t, b, "outcome", []byte("unwatched"))
}

func retriesAreShared(t *testing.T, a, b *testkit.Server) {
	const requests = 20
	var racing sync.WaitGroup
	var replies [2][requests]testkit.Reply
	for i, s := range []*testkit.Server{a, b} {
		racing.Go(func() {
			for n := range requests {
				var err error
				replies[i][n], err = rest.Post(s.Client, "/v1/batch", rest.Batch(rest.AddStep("once", 1)), "Idempotency-Key", fmt.Sprint("request-", n))
				if err != nil {
					t.Error(err)
				}
			}
		})
	}
	racing.Wait()
	for n := range requests {
		x, y := replies[0][n], replies[1][n]
		check.Equal(t, string(x.Body), string(y.Body))
		check.Equal(t, x.Header.Get("Idempotency-Replayed")+y.Header.Get("Idempotency-Replayed"), "true")
	}
	total, err := rest.ReadFields(b.Client, "once")
	testkit.Must(t, err)
	check.Equal(t, total, []int64{requests})
}

func viewerResumes(t *testing.T, a, b *testkit.Server) {
	rest.Patch(a, "viewed", 0, "start")
	f := watch.Follow(t, b, "viewed", rest.Fetch(t, a, "viewed"))
	for i := range 10 {
		rest.Patch(a, "viewed", i*100, "seen")
		f.Converge()
		rest.Patch(b, "viewed", i*100+50, "missed")
		a, b = b, a
		f.Server = b
		f.Connect()
		f.Converge()
	}
	check.Equal(t, f.Resets, 0)
}

func viewersAreSummed(t *testing.T, a, b *testkit.Server) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	canvas := newCanvas(t, "crowd", a, b)
	var sockets []*websocket.Conn
	for _, s := range []*testkit.Server{a, b, b} {
		ws, _, err := websocket.Dial(ctx, s.URL+canvas+"/watch?presence=true", nil)
		testkit.Must(t, err)
		defer func() { _ = ws.CloseNow() }()
		sockets = append(sockets, ws)
	}
	await := func(ws *websocket.Conn, viewers int) {
		for m := (testkit.Message{}); m.Viewers != viewers; {
			_, text, err := ws.Read(ctx)
			testkit.Must(t, err)
			testkit.Must(t, json.Unmarshal(text, &m))
		}
	}
	for _, ws := range sockets {
		await(ws, 3)
	}
	testkit.Must(t, sockets[2].CloseNow())
	await(sockets[0], 2)
}

// whileReading calls read again and again while write runs, and once after.
func whileReading(t *testing.T, write func() (testkit.Reply, error), read func()) (reply testkit.Reply) {
	done := make(chan error, 1)
	go func() {
		var err error
		reply, err = write()
		done <- err
	}()
	for len(done) == 0 {
		read()
	}
	testkit.Must(t, <-done)
	read()
	return reply
}

func largeValueIsAtomic(t *testing.T, a, b *testkit.Server) {
	before, after := testkit.Noise(1, 3<<20), testkit.Noise(2, 3<<20+1)
	check.Equal(t, wire.Reply(t, b, "SET", "large", string(before)), "+OK\r\n")
	rest.WantValue(t, a, "large", before)
	whileReading(t, func() (testkit.Reply, error) { return a.Try(http.MethodPut, "/v1/keys/large", string(after)) }, func() {
		if got := rest.Fetch(t, b, "large").Bytes; !bytes.Equal(got, before) && !bytes.Equal(got, after) {
			t.Fatalf("a reader got %d bytes that are neither value", len(got))
		}
	})
	rest.WantValue(t, b, "large", after)
}

func largeRequestIsAtomic(t *testing.T, a, b *testkit.Server) {
	// Each step's key goes into the stream, so long keys make a record of 1.5 MB from few
	// steps.
	const steps = 1500
	key := strings.Repeat("k", 1000)
	var many []string
	for i := range steps {
		many = append(many, rest.AddStep(fmt.Sprint(key, i), 1))
	}
	ends := func() []int64 {
		values, err := rest.ReadFields(b.Client, key+"0", fmt.Sprint(key, steps-1))
		testkit.Must(t, err)
		check.Equal(t, values[0], values[1])
		return values
	}
	for i, status := range []int{http.StatusOK, http.StatusConflict} {
		body := rest.Batch(append(many, rest.Step(key+"0", `"op":"check","is":"eq","value":1`))...)
		reply := whileReading(t, func() (testkit.Reply, error) { return rest.Post(a.Client, "/v1/batch", body) }, func() { ends() })
		if reply.Status != status {
			t.Fatalf("request %d got status %d: %.200s", i, reply.Status, reply.Body)
		}
		check.Equal(t, ends(), []int64{1, 1})
	}
}

func largestBitfieldApplies(t *testing.T, a, b *testkit.Server) {
	const ops = (1<<20 - 2) / 4
	args := []string{"BITFIELD", "fields"}
	for i := range ops {
		args = append(args, "SET", "i64", fmt.Sprint("#", i), "9223372036854775807")
	}
	check.Equal(t, wire.Reply(t, a, args...) == fmt.Sprintf("*%d\r\n", ops)+strings.Repeat(":0\r\n", ops), true)
	check.Equal(t, wire.Reply(t, b, "BITCOUNT", "fields"), fmt.Sprintf(":%d\r\n", 63*ops))
}
