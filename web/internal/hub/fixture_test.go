package hub

import (
	"bytes"
	"context"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/go-chi/chi/v5"
	"go.uber.org/goleak"
	"nhooyr.io/websocket"

	"github.com/bitfield/bitfield/internal/auth"
	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/store"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// fixture is a hub over a real store, whose tests watch one key.
type fixture struct {
	*testing.T
	ctx   context.Context // bounds every wait
	store *store.Store
	hub   *Hub
	url   string // of the key's watch route
	key   store.Key
}

func setup(t *testing.T, tune ...func(*tuning)) *fixture {
	t.Parallel()
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	t.Cleanup(cancel)
	f := &fixture{T: t, ctx: ctx, store: openStore(t)}
	f.key = f.parseKey("a/b")

	tn := defaults
	tn.minTick, tn.maintenance = time.Millisecond, 10*time.Millisecond
	for _, change := range tune {
		change(&tn)
	}
	f.hub = newHub(f.store, slog.New(slog.NewTextHandler(t.Output(), nil)), &auth.Policy{}, tn)
	router := chi.NewRouter()
	router.Method(http.MethodGet, "/{key}", f.hub)
	router.Get("/{key}/settings", func(w http.ResponseWriter, r *http.Request) {
		if err := f.hub.Watch(w, r, f.key, settingsKey); err != nil {
			t.Error(err)
		}
	})
	server := httptest.NewServer(router)
	f.url = server.URL + "/a%2Fb"
	t.Cleanup(func() {
		server.Close()
		f.hub.Close()
		if g := &f.hub.inFlight; g.bytes != 0 || len(g.frames) != 0 {
			t.Errorf("%d bytes in %d frames are still in flight after Close", g.bytes, len(g.frames))
		}
	})
	return f
}

func openStore(t *testing.T) *store.Store {
	st, err := store.Open(store.Options{Dir: t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := st.Close(); err != nil {
			t.Error(err)
		}
	})
	return st
}

func (f *fixture) must(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

func (f *fixture) parseKey(name string) store.Key {
	key, err := store.ParseKey(name)
	f.must(err)
	return key
}

func (f *fixture) do(cmds ...store.Command) {
	f.Helper()
	f.must(f.store.Do(f.ctx, cmds...))
}

func (f *fixture) patch(offset int, data string) {
	f.Helper()
	f.do(&store.Patch{Key: f.key, Offset: int64(offset), Data: store.Bytes([]byte(data))})
}

func (f *fixture) snapshot() testkit.Replica {
	f.Helper()
	get := &store.Get{Key: f.key}
	f.do(get)
	defer get.Value.Close()
	b, err := io.ReadAll(io.NewSectionReader(get.Value, 0, get.Value.Len()))
	f.must(err)
	return testkit.Replica{Bytes: b, Cursor: get.Cursor.String()}
}

// topic calls look with the key's topic locked, or with nil if there is none.
func (f *fixture) topic(look func(*topic) bool) bool {
	f.hub.mu.Lock()
	defer f.hub.mu.Unlock()
	t := f.hub.topics[f.key]
	if t != nil {
		t.mu.Lock()
		defer t.mu.Unlock()
	}
	return look(t)
}

// await polls for a state of the topic that no client can observe.
func (f *fixture) await(what string, reached func(*topic) bool) {
	f.Helper()
	for tick := time.Tick(time.Millisecond); !f.topic(reached); {
		select {
		case <-tick:
		case <-f.ctx.Done():
			f.Fatalf("still waiting for %s", what)
		}
	}
}

// watcher is a client with its copy of the key.
type watcher struct {
	testkit.Replica
	f    *fixture
	ws   *websocket.Conn
	last store.Cursor // of the latest message, or the one that it asked for
}

// dial connects with a fixed receive buffer, so that a watcher that stops
// reading soon blocks the server's writes.
func (f *fixture) dial(query string) *watcher {
	f.Helper()
	dial := func(ctx context.Context, network, addr string) (net.Conn, error) {
		conn, err := new(net.Dialer).DialContext(ctx, network, addr)
		if err != nil {
			return nil, err
		}
		return conn, conn.(*net.TCPConn).SetReadBuffer(128 << 10)
	}
	client := &http.Client{Transport: &http.Transport{DialContext: dial}}
	ws, _, err := websocket.Dial(f.ctx, f.url+query, &websocket.DialOptions{HTTPClient: client})
	f.must(err)
	ws.SetReadLimit(-1)
	f.Cleanup(func() { _ = ws.CloseNow() })
	return &watcher{f: f, ws: ws}
}

// resume watches from a copy's cursor.
func (f *fixture) resume(r testkit.Replica) *watcher {
	f.Helper()
	w := f.dial("?since=" + r.Cursor)
	w.Replica = testkit.Replica{Bytes: bytes.Clone(r.Bytes), Cursor: r.Cursor}
	w.last = f.parseCursor(r.Cursor)
	return w
}

func (f *fixture) parseCursor(text string) store.Cursor {
	f.Helper()
	c, err := store.ParseCursor(text)
	f.must(err)
	return c
}

// read applies the next message, and checks that it moves forward in time.
func (w *watcher) read() testkit.Message {
	w.f.Helper()
	kind, text, err := w.ws.Read(w.f.ctx)
	w.f.must(err)
	if kind != websocket.MessageText {
		w.f.Fatalf("got a message of kind %v", kind)
	}
	m, err := w.Apply(text)
	w.f.must(err)
	if m.Type == "change" || m.Type == "reset" {
		c := w.f.parseCursor(m.Cursor)
		if w.last.SameStore(c) && !w.last.Before(c) {
			w.f.Fatalf("cursor %v came after %v", c, w.last)
		}
		w.last = c
	}
	return m
}

func (w *watcher) expect(kind string) testkit.Message {
	w.f.Helper()
	m := w.read()
	if m.Type != kind {
		w.f.Fatalf("got a %s, want a %s", m.Type, kind)
	}
	return m
}

// converge reads changes up to the key's last, and checks the copy. Writes must have ended.
func (w *watcher) converge() {
	w.f.Helper()
	stat := &store.Stat{Key: w.f.key}
	w.f.do(stat)
	for w.last.IsZero() || w.last.Before(stat.Info.Version) {
		w.expect("change")
	}
	if !bytes.Equal(w.Bytes, w.f.snapshot().Bytes) {
		w.f.Fatal("the watcher's copy differs from the key")
	}
}

// closeStatus reads until the socket ends, and returns the server's reason.
func (w *watcher) closeStatus() websocket.StatusCode {
	w.f.Helper()
	for {
		if _, _, err := w.ws.Read(w.f.ctx); err != nil {
			w.f.must(w.f.ctx.Err())
			return websocket.CloseStatus(err)
		}
	}
}
