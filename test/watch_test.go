package test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"nhooyr.io/websocket"

	"github.com/bitfield/bitfield/internal/testkit"
)

// follower keeps a copy of a key as the docs tell clients to.
type follower struct {
	testkit.Replica
	t      *testing.T
	ctx    context.Context
	server *testkit.Server
	key    string
	ws     *websocket.Conn
	resets int
}

func follow(t *testing.T, s *testkit.Server, key string, from testkit.Replica) *follower {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	f := &follower{Replica: from, t: t, ctx: ctx, server: s, key: key}
	f.connect()
	t.Cleanup(func() {
		cancel()
		_ = f.ws.CloseNow()
	})
	return f
}

func (f *follower) connect() {
	if f.ws != nil {
		_ = f.ws.CloseNow()
	}
	ws, _, err := websocket.Dial(f.ctx, f.server.URL+"/v1/keys/"+f.key+"/watch?since="+f.Cursor, nil)
	must(f.t, err)
	ws.SetReadLimit(-1)
	f.ws = ws
}

// converge reads until the copy equals the server's bytes.
func (f *follower) converge() {
	f.t.Helper()
	for want := fetch(f.t, f.server, f.key).Bytes; !bytes.Equal(f.Bytes, want); {
		_, text, err := f.ws.Read(f.ctx)
		must(f.t, err)
		m, err := f.Apply(text)
		must(f.t, err)
		if m.Type == "reset" {
			f.resets++
			f.Replica = fetch(f.t, f.server, f.key)
			f.connect()
		}
	}
}

func patch(s *testkit.Server, key string, offset int, data string) {
	s.OK(http.MethodPatch, fmt.Sprintf("/v1/keys/%s?offset=%d", key, offset), data)
}

func TestWritesDuringADownloadArriveByWatch(t *testing.T) {
	s := testkit.Start(t)
	const size = 16 << 20 // more than the sockets hold, so the server is still reading the key
	original := strings.Repeat("original", size/8)
	s.OK(http.MethodPut, "/v1/keys/k", original)

	resp, err := http.Get(s.URL + "/v1/keys/k")
	must(t, err)
	defer resp.Body.Close()
	var download bytes.Buffer
	for i := range 8 {
		patch(s, "k", i, "<")
		patch(s, "k", size-1-i*100_000, ">>")
		_, err := io.CopyN(&download, resp.Body, size/8)
		must(t, err)
	}
	if download.String() != original {
		t.Fatal("the download shows writes that came after it began")
	}

	f := follow(t, s, "k", testkit.Replica{Bytes: download.Bytes(), Cursor: resp.Header.Get("Bitfield-Cursor")})
	f.converge()
	patch(s, "k", 5000, "while away")
	f.connect()
	patch(s, "k", 6000, "and back")
	f.converge()
	if f.resets != 0 {
		t.Errorf("the watcher had to fetch the key again %d times", f.resets)
	}
}

func TestWatcherMissesNothingAcrossRestarts(t *testing.T) {
	needSignals(t)
	s := testkit.Start(t)
	f := follow(t, s, "k", fetch(t, s, "k")) // from the cursor of a 404
	for i, end := range []func(){s.Stop, func() { s.Kill() }} {
		patch(s, "k", i*100, "seen")
		f.converge()
		patch(s, "k", i*100+10, "unread when the server ends")
		end()
		s.Restart()
		patch(s, "k", i*100+50, "before the watcher is back")
		f.connect()
		f.converge()
	}
}

func TestSIGTERMClosesSocketsWithGoingAway(t *testing.T) {
	needSignals(t)
	s := testkit.Start(t)
	f := follow(t, s, "k", fetch(t, s, "k"))
	s.Stop()
	if _, _, err := f.ws.Read(f.ctx); websocket.CloseStatus(err) != websocket.StatusGoingAway {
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
