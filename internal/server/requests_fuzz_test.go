package server

import (
	"bytes"
	"encoding/json"
	"image"
	"image/png"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

const (
	fuzzedValue  = "0123456789"
	fuzzedCanvas = `{"width":4,"height":4,"palette":["#000000","#FFFFFF"],"cooldown_ms":0}`
)

// fuzzed is the real router on a real store.
type fuzzed struct {
	store  *store.Store
	router http.Handler
}

func newFuzzed(f *testing.F) fuzzed {
	log := slog.New(slog.DiscardHandler)
	st, err := store.Open(store.Options{Dir: f.TempDir(), Logger: log})
	if err != nil {
		f.Fatal(err)
	}
	f.Cleanup(func() { _ = st.Close() })
	router, site, err := newRouter(&Config{Logger: log}, st)
	if err != nil {
		f.Fatal(err)
	}
	f.Cleanup(site.Close)
	z := fuzzed{st, router}
	z.send(f, "PUT /v1/keys/k", "", fuzzedValue, nil)
	z.send(f, "PUT /v1/canvases/c", "", fuzzedCanvas, nil)
	return z
}

// send makes a request. It fails the test if the server fails, or if a refusal is not
// in the form of a problem or has written anything.
func (z fuzzed) send(t testing.TB, route, query, body string, header http.Header) *httptest.ResponseRecorder {
	t.Helper()
	method, path, _ := strings.Cut(route, " ")
	r, w := httptest.NewRequest(method, "http://localhost"+path, strings.NewReader(body)), httptest.NewRecorder()
	r.URL.RawQuery = query
	if header != nil {
		r.Header = header
	}
	before := z.store.Cursor()
	z.router.ServeHTTP(w, r)
	if w.Code < http.StatusBadRequest {
		return w
	}
	var p problem.Problem
	if err := json.Unmarshal(w.Body.Bytes(), &p); err != nil || p.Status != w.Code || p.Detail == "" || w.Code >= http.StatusInternalServerError {
		t.Fatalf("%s: status %d: %s", route, w.Code, w.Body)
	}
	// Only the log can tell that a key is missing, that a check is false, or that a claim finds too few bits.
	if z.store.Cursor() != before && p.Code != problem.KeyNotFound && p.Code != problem.CheckFailed && p.Code != problem.TooFewBits {
		t.Fatalf("%s wrote, and then refused: %s", route, w.Body)
	}
	return w
}

// fuzzRoutes starts from a valid input for each route, and the same cut short.
func fuzzRoutes(f *testing.F, seeds [][2]string, send func(t testing.TB, route, input string) *httptest.ResponseRecorder) {
	for i, seed := range seeds {
		if w := send(f, seed[0], seed[1]); w.Code >= http.StatusBadRequest {
			f.Fatalf("the seed of %s is refused: %s", seed[0], w.Body)
		}
		f.Add(uint8(i), seed[1])
		f.Add(uint8(i), seed[1][:len(seed[1])/2])
	}
	f.Fuzz(func(t *testing.T, i uint8, input string) { send(t, seeds[int(i)%len(seeds)][0], input) })
}

func FuzzBodies(f *testing.F) {
	const ops = `[{"op":"overflow","overflow":"sat"},{"op":"incrby","type":"i5","offset":"#3","value":-7},{"op":"check","type":"u1","offset":9,"is":"le","value":"1"}]`
	z := newFuzzed(f)
	fuzzRoutes(f, [][2]string{
		{"POST /v1/keys/k/bitfield", `{"ops":` + ops + `}`},
		{"POST /v1/keys/k/bitfield_ro", `{"ops":[{"op":"get","type":"i64","offset":5.0}]}`},
		{"PUT /v1/keys/k/bits/3", `{"bit":1}`},
		{"POST /v1/keys/out/bitop", `{"op":"xor","keys":["k","\u00e9"]}`},
		{"PUT /v1/keys/out/expiry", `{"ttl_ms":1e12}`},
		{"POST /v1/keys/k/positions", `{"bit":0,"positions":[1,"9"],"ranges":[{"start":3,"end":12}]}`},
		{"POST /v1/keys/seats/claim", `{"count":2,"start":"9007199254740991","end":9223372036854775807,"ttl_ms":1e12}`},
		{"POST /v1/batch", `{"steps":[{"key":"k","ops":` + ops + `,"ttl_ms":1e12}]}`},
		{"POST /v1/query", `{"expr":{"op":"or","args":[{"key":"k"},{"op":"not","args":[{"key":"b"}]}]},"size":99,"start":1,"limit":2,"store":"q"}`},
		{"POST /v1/command", `BITFIELD_RO "k\x00" GET u4 #2`},
		{"PUT /v1/canvases/other", fuzzedCanvas},
		{"POST /v1/canvases/c/pixels", `{"x":1,"y":2,"color":1,"name":"é"}`},
		{"POST /v1/canvases/c/fill", `{"x":1,"y":1,"width":2,"height":3,"color":1}`},
		{"POST /v1/canvases/c/rollback", `{"time":0,"visitor":"v0123456789abcdef"}`},
		{"POST /v1/canvases/c/rollback", `{"time":0,"area":{"x":0,"y":0,"width":2,"height":2}}`},
		{"PUT /v1/canvases/other/frozen", `{"frozen":false}`},
	}, func(t testing.TB, route, body string) *httptest.ResponseRecorder {
		return z.send(t, route, "", body, nil)
	})
}

func FuzzQueryStrings(f *testing.F) {
	z := newFuzzed(f)
	fuzzRoutes(f, [][2]string{
		{"GET /v1/keys", "prefix=%6B&cursor=AWE&limit=1"},
		{"GET /v1/keys/k/bitpos", "bit=0&start=-9&end=70&unit=BIT&reverse=true"},
		{"GET /v1/keys/k/bitcount", "start=1&end=-1&unit=byte"},
		{"GET /v1/keys/k/fields", "type=i61&index=1&count=3"},
		{"GET /v1/keys/k/stats", "type=u3&index=2&count=40"},
		{"GET /v1/keys/k/positions", "start=7&limit=2&skip=3"},
		{"PATCH /v1/keys/patched", "offset=12"},
		{"GET /v1/canvases/c/board", "at=1"},
		{"GET /v1/canvases/c/image.png", "at=9223372036854775806"},
		{"GET /v1/canvases/c/heatmap", "window_ms=1000"},
	}, func(t testing.TB, route, query string) *httptest.ResponseRecorder {
		return z.send(t, route, query, "x", nil)
	})
}

func FuzzRangeAndConditions(f *testing.F) {
	z := newFuzzed(f)
	tag := z.send(f, "GET /v1/keys/k", "", "", nil).Header().Get("ETag")
	f.Add("bytes=2-5", tag, tag, `W/"x"`)
	f.Add("bytes=-99999999999999999999", "", "*", "")
	f.Add("bytes=10-", "", "", "")
	f.Add("bytes=0-1,3-4", "", "", `"a", W/`+tag)
	f.Fuzz(func(t *testing.T, span, ifRange, match, noneMatch string) {
		header := http.Header{}
		for name, value := range map[string]string{"Range": span, "If-Range": ifRange, "If-Match": match, "If-None-Match": noneMatch} {
			if value != "" {
				header.Set(name, value)
			}
		}
		w := z.send(t, "GET /v1/keys/k", "", "", header)
		// Each byte of the value is its own offset.
		got, stated := w.Body.String(), w.Header().Get("Content-Range")
		if w.Code == http.StatusOK && got != fuzzedValue ||
			w.Code == http.StatusPartialContent && (!strings.Contains(fuzzedValue, got) || stated != "bytes "+got[:1]+"-"+got[len(got)-1:]+"/10") {
			t.Errorf("status %d has %q as %q", w.Code, got, stated)
		}
		z.send(t, "PUT /v1/keys/written", "", "x", header)
	})
}

func FuzzVisitorCookie(f *testing.F) {
	z := newFuzzed(f)
	visit := func(t testing.TB, cookie string) (minted string) {
		minted, _, _ = strings.Cut(z.send(t, "GET /v1/canvases/c/visitor", "", "", http.Header{"Cookie": {cookie}}).Header().Get("Set-Cookie"), ";")
		return minted
	}
	genuine := visit(f, "")
	if genuine == "" || visit(f, genuine) != "" {
		f.Fatalf("the cookie %q is not accepted", genuine)
	}
	name, value, _ := strings.Cut(genuine, "=")
	f.Add(name + "=" + strings.Repeat("A", len(value)))
	f.Add(`a=b; ` + name + `="` + value[1:] + `"; ` + name + "=")
	f.Fuzz(func(t *testing.T, cookie string) {
		// The last character has spare bits.
		if visit(t, cookie) == "" && !strings.Contains(cookie, value[:len(value)-1]) {
			t.Error("a cookie that the server did not sign is accepted")
		}
	})
}

func FuzzImageImport(f *testing.F) {
	z := newFuzzed(f)
	var seeds [][2]string
	bounds := image.Rect(0, 0, 4, 4)
	for _, img := range []image.Image{image.NewGray(bounds), image.NewNRGBA64(bounds)} {
		var file bytes.Buffer
		if err := png.Encode(&file, img); err != nil {
			f.Fatal(err)
		}
		seeds = append(seeds, [2]string{"PUT /v1/canvases/c/image.png", file.String()})
	}
	seeds = append(seeds, [2]string{seeds[0][0], z.send(f, "GET /v1/canvases/c/image.png", "", "", nil).Body.String()})
	fuzzRoutes(f, seeds, func(t testing.TB, route, file string) *httptest.ResponseRecorder {
		return z.send(t, route, "", file, nil)
	})
}
