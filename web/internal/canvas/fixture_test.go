package canvas

import (
	"bytes"
	"encoding/json"
	"fmt"
	"image"
	"image/png"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/go-chi/chi/v5"

	"github.com/bitfield/bitfield/internal/apitest"
	"github.com/bitfield/bitfield/internal/auth"
	"github.com/bitfield/bitfield/store"
	"github.com/bitfield/bitfield/web/internal/hub"
)

// fixture is a server with tokens, on a real store. It trusts its loopback
// peer as a proxy, so that a caller can come from any address.
type fixture struct {
	t      *testing.T
	dir    string
	store  *store.Store
	canvas *Service
	router chi.Router
	url    string
	stop   func()
	admin  caller
}

func newFixture(t *testing.T) *fixture {
	t.Parallel()
	f := &fixture{t: t, dir: t.TempDir()}
	f.admin = caller{fixture: f, token: "full"}
	f.start()
	t.Cleanup(func() { f.stop() })
	return f
}

func (f *fixture) start() {
	var err error
	f.store, err = store.Open(store.Options{Dir: f.dir})
	if err != nil {
		f.t.Fatal(err)
	}
	policy := &auth.Policy{Token: "full", ReadToken: "read", Proxies: []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8")}}
	h := hub.New(f.store, slog.Default(), policy)
	f.canvas, err = New(f.t.Context(), f.store, h, policy)
	if err != nil {
		f.t.Fatal(err)
	}
	f.router = chi.NewRouter()
	f.canvas.Mount(f.router)
	server := httptest.NewServer(f.router)
	f.url = server.URL + "/v1/canvases"
	f.stop = func() {
		server.Close()
		h.Close()
		if err := f.store.Close(); err != nil {
			f.t.Error(err)
		}
	}
}

func (f *fixture) restart() { f.stop(); f.start() }

func (f *fixture) do(commands ...store.Command) {
	f.t.Helper()
	if err := f.store.Do(f.t.Context(), commands...); err != nil {
		f.t.Fatal(err)
	}
}

// shape returns settings whose colour i is the grey of level i.
func shape(width, height, colors, cooldown int, more ...string) string {
	palette := make([]string, colors)
	for i := range palette {
		palette[i] = fmt.Sprintf(`"#%02X%02[1]X%02[1]X"`, i)
	}
	return fmt.Sprintf(`{"width":%d,"height":%d,"palette":[%s],"cooldown_ms":%d%s}`, width, height, strings.Join(palette, ","), cooldown, strings.Join(more, ""))
}

// put creates or changes the canvas "c".
func (f *fixture) put(settings string) reply {
	f.t.Helper()
	return f.admin.want(200, "PUT", "/c", settings)
}

// pixels returns the colours of "c", by way of its PNG.
func (f *fixture) pixels(query string) []byte {
	f.t.Helper()
	return f.image(query).Pix
}

func (f *fixture) image(query string) *image.Paletted {
	f.t.Helper()
	img, err := png.Decode(bytes.NewReader(f.admin.want(200, "GET", "/c/image.png"+query, "").body))
	if err != nil {
		f.t.Fatal(err)
	}
	return img.(*image.Paletted)
}

// mark returns a time after every edit so far, and before every later one.
func mark() int64 {
	now := time.Now().UnixMilli()
	for time.Now().UnixMilli() == now {
		time.Sleep(100 * time.Microsecond)
	}
	return now
}

type caller struct {
	*fixture
	token, address, cookie, id, idempotencyKey string
}

func (f *fixture) from(address string) caller { return caller{fixture: f, address: address} }

// join returns the caller with a new cookie from the named canvas.
func (c caller) join(name string) caller {
	c.t.Helper()
	c.cookie = ""
	r := c.want(200, "GET", "/"+name+"/visitor", "")
	c.cookie, _, _ = strings.Cut(r.header.Get("Set-Cookie"), ";")
	c.id = r.json["id"].(string)
	return c
}

type reply struct {
	status int
	header http.Header
	body   []byte
	json   map[string]any
}

func (c caller) send(method, path, body string) (r reply) {
	c.t.Helper()
	req, err := http.NewRequestWithContext(c.t.Context(), method, c.url+path, strings.NewReader(body))
	if err != nil {
		c.t.Fatal(err)
	}
	for name, value := range map[string]string{"X-Forwarded-For": c.address, "Cookie": c.cookie, "Idempotency-Key": c.idempotencyKey} {
		if value != "" {
			req.Header.Set(name, value)
		}
	}
	if c.token != "" {
		req.Header.Set("Authorization", "Bearer "+c.token)
	}
	r.status, r.header, r.body = apitest.Do(c.t, req)
	_ = json.Unmarshal(r.body, &r.json) // not every reply is JSON
	return r
}

func (c caller) want(status int, method, path, body string) reply {
	c.t.Helper()
	r := c.send(method, path, body)
	if r.status != status {
		c.t.Errorf("%s %s %.80q: got %d %.200q, want %d", method, path, body, r.status, r.body, status)
	}
	return r
}

func pixel(x, y, color int) string { return fmt.Sprintf(`{"x":%d,"y":%d,"color":%d}`, x, y, color) }

func (c caller) place(status, x, y, color int) reply {
	c.t.Helper()
	return c.want(status, "POST", "/c/pixels", pixel(x, y, color))
}

func equal(t *testing.T, what string, got, want any) {
	t.Helper()
	if fmt.Sprint(got) != fmt.Sprint(want) {
		t.Fatalf("%s: got %.400s, want %.400s", what, fmt.Sprint(got), fmt.Sprint(want))
	}
}
