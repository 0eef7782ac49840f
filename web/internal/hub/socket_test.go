package hub

import (
	"encoding/json"
	"net/http"
	"strings"
	"testing"
	"time"

	"nhooyr.io/websocket"

	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/internal/testkit"
)

var handshake = []string{
	"Connection", "Upgrade", "Upgrade", "websocket",
	"Sec-WebSocket-Version", "13", "Sec-WebSocket-Key", "AAAAAAAAAAAAAAAAAAAAAA==",
}

func (f *fixture) expectProblem(suffix string, header []string, status int, code problem.Code) {
	f.Helper()
	reply := testkit.NewClient(f, f.url).Do(http.MethodGet, suffix, "", header...)
	var p problem.Problem
	err := json.Unmarshal(reply.Body, &p)
	if err != nil || reply.Status != status || p.Code != code || reply.Header.Get("Content-Type") != "application/problem+json" {
		f.Errorf("%.40q with %q: got %d %s, want %d %s", suffix, header, reply.Status, reply.Body, status, code)
	}
}

func TestBadRequestsGetProblems(t *testing.T) {
	f := setup(t)
	f.expectProblem("", nil, 400, problem.InvalidRequest)
	f.expectProblem("", handshake[:4], 400, problem.InvalidRequest)
	f.expectProblem("", handshake[:6], 400, problem.InvalidRequest)
	f.expectProblem("?since=!", handshake, 400, problem.InvalidCursor)
	f.expectProblem("?since=", handshake, 400, problem.InvalidCursor)
	f.expectProblem("?cursor=1", handshake, 400, problem.UnknownField)
	f.expectProblem("?presence=maybe", handshake, 400, problem.InvalidValue)
	f.expectProblem(strings.Repeat("k", 32_000), handshake, 400, problem.InvalidKey)
	if f.topic(func(t *topic) bool { return t != nil }) {
		t.Error("a refused request started a topic")
	}
}

func TestCloseEndsSocketsWithGoingAwayDespiteAStalledOne(t *testing.T) {
	f := setup(t, func(tn *tuning) { tn.ping = time.Hour })
	f.patch(0, "-")
	f.resume(f.snapshot())
	live := f.resume(f.snapshot())
	f.flood(live, 1, 1<<20)

	closed := make(chan struct{})
	go func() {
		f.hub.Close()
		close(closed)
	}()
	if got := live.closeStatus(); got != websocket.StatusGoingAway {
		t.Errorf("closed with %v", got)
	}
	select {
	case <-closed:
	case <-f.ctx.Done():
		t.Fatal("Close is waiting for the stalled socket")
	}
	f.expectProblem("", handshake, 503, problem.Unavailable)
}

func TestClientThatSendsDataIsToldWhyItIsClosed(t *testing.T) {
	f := setup(t)
	w := f.dial("")
	f.must(w.ws.Write(f.ctx, websocket.MessageText, []byte(strings.Repeat("hello", 100))))
	if got := w.closeStatus(); got != websocket.StatusUnsupportedData {
		t.Errorf("closed with %v", got)
	}
}

func TestPeerThatAnswersNoPingsIsDropped(t *testing.T) {
	f := setup(t, func(tn *tuning) { tn.ping = 200 * time.Millisecond })
	live := f.dial("?presence=true")
	f.dial("") // never reads, and so never answers
	for _, want := range []int{2, 1} {
		for live.expect("presence").Viewers != want {
			continue
		}
	}
	f.patch(0, "still here")
	for string(live.Bytes) != "still here" {
		live.read()
	}
}

func TestPresenceFollowsTheCountOnlyForThoseWhoAsk(t *testing.T) {
	f := setup(t, func(tn *tuning) { tn.heartbeat = time.Hour })
	f.patch(0, "a")
	w := f.dial("?presence=true")
	expect := func(want int) {
		t.Helper()
		if got := w.expect("presence").Viewers; got != want {
			t.Fatalf("got %d viewers, want %d", got, want)
		}
	}
	expect(1)
	plain := f.resume(f.snapshot())
	expect(2)
	third := f.dial("?presence=false")
	expect(3)
	f.must(third.ws.Close(websocket.StatusNormalClosure, ""))
	expect(2)
	f.patch(0, "b")
	plain.converge()
}

func TestSteadyPresenceIsRepeated(t *testing.T) {
	f := setup(t, func(tn *tuning) { tn.heartbeat = 20 * time.Millisecond })
	w := f.dial("?presence=true")
	for range 4 {
		if got := w.expect("presence").Viewers; got != 1 {
			t.Fatalf("got %d viewers", got)
		}
	}
}

func TestRingOutlivesItsLastViewer(t *testing.T) {
	f := setup(t, func(tn *tuning) { tn.linger = time.Hour })
	f.patch(0, "a")
	w := f.resume(f.snapshot())
	f.must(w.ws.CloseNow())
	f.await("the viewer to leave", func(t *topic) bool { return t != nil && t.viewers == 0 })
	for i, mark := range []string{"b", "c"} {
		f.patch(0, mark)
		f.await("a frame", func(t *topic) bool { return len(t.ring.frames) == i+1 })
	}
	// The store would have merged the two.
	w = f.resume(w.Replica)
	w.expect("change")
	if string(w.Bytes) != "b" {
		t.Errorf("the first message gave %q", w.Bytes)
	}
	w.converge()
}

func TestIdleTopicGivesUpItsFramesAndThenEnds(t *testing.T) {
	f := setup(t, func(tn *tuning) { tn.ringAge, tn.linger = 20*time.Millisecond, 20*time.Millisecond })
	f.patch(0, "a")
	w := f.resume(f.snapshot())
	f.await("the topic", func(t *topic) bool { return t != nil })
	f.patch(0, "b")
	w.converge()
	f.await("an empty ring", func(t *topic) bool { return t.ring.bytes == 0 })
	f.must(w.ws.CloseNow())
	f.await("the topic to end", func(t *topic) bool { return t == nil })

	f.patch(1, "c")
	f.resume(w.Replica).converge()
}
