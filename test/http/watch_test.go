package http_test

import (
	"bytes"
	"io"
	"net/http"
	"strings"
	"testing"

	"nhooyr.io/websocket"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/test/internal/rest"
	"github.com/bitfield/bitfield/test/internal/watch"
)

func TestWritesDuringADownloadArriveByWatch(t *testing.T) {
	s := testkit.Start(t)
	// The value is larger than the sockets' buffers, so the server is still reading the key
	// during the writes.
	const size = 16 << 20
	original := strings.Repeat("original", size/8)
	s.OK(http.MethodPut, "/v1/keys/k", original)

	resp, err := http.Get(s.URL + "/v1/keys/k")
	testkit.Must(t, err)
	defer resp.Body.Close()
	var download bytes.Buffer
	for i := range 8 {
		rest.Patch(s, "k", i, "<")
		rest.Patch(s, "k", size-1-i*100_000, ">>")
		_, err := io.CopyN(&download, resp.Body, size/8)
		testkit.Must(t, err)
	}
	if download.String() != original {
		t.Fatal("the download shows writes that came after it began")
	}

	f := watch.Follow(t, s, "k", testkit.Replica{Bytes: download.Bytes(), Cursor: resp.Header.Get("Bitfield-Cursor")})
	f.Converge()
	rest.Patch(s, "k", 5000, "while away")
	f.Connect()
	rest.Patch(s, "k", 6000, "and back")
	f.Converge()
	if f.Resets != 0 {
		t.Errorf("the watcher had to fetch the key again %d times", f.Resets)
	}
}

func TestWatcherMissesNothingAcrossRestarts(t *testing.T) {
	testkit.NeedSignals(t)
	s := testkit.Start(t)
	// The key does not exist yet, so the cursor is that of a 404 reply.
	f := watch.Follow(t, s, "k", rest.Fetch(t, s, "k"))
	for i, end := range []func(){s.Stop, func() { s.Kill() }} {
		rest.Patch(s, "k", i*100, "seen")
		f.Converge()
		rest.Patch(s, "k", i*100+10, "unread when the server ends")
		end()
		s.Restart()
		rest.Patch(s, "k", i*100+50, "before the watcher is back")
		f.Connect()
		f.Converge()
	}
}

func TestSIGTERMClosesSocketsWithGoingAway(t *testing.T) {
	testkit.NeedSignals(t)
	s := testkit.Start(t)
	f := watch.Follow(t, s, "k", rest.Fetch(t, s, "k"))
	s.Stop()
	if _, err := f.Read(); websocket.CloseStatus(err) != websocket.StatusGoingAway {
		t.Errorf("the socket ended with %v", err)
	}
}

func TestPageOfAnotherSiteCannotWatch(t *testing.T) {
	s := testkit.Start(t)
	for origin, want := range map[string]int{s.URL: http.StatusSwitchingProtocols, "https://other.example": http.StatusForbidden} {
		options := &websocket.DialOptions{HTTPHeader: http.Header{"Origin": {origin}}}
		ws, resp, err := websocket.Dial(t.Context(), s.URL+"/v1/keys/k/watch", options)
		if err == nil {
			_ = ws.CloseNow()
		}
		if resp == nil || resp.StatusCode != want {
			t.Errorf("from %s: got %v, want status %d", origin, err, want)
		}
	}
}
