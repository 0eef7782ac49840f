package api_test

import (
	"bytes"
	"encoding/json"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/go-chi/chi/v5"

	"github.com/bitfield/bitfield/access"
	"github.com/bitfield/bitfield/api"
	"github.com/bitfield/bitfield/internal/apitest"
	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

// fixture is the API on a real store and a real socket.
type fixture struct {
	store  *store.Store
	router chi.Router
	url    string
}

func start(t testing.TB) *fixture {
	t.Helper()
	return startIn(t, t.TempDir())
}

func startIn(t testing.TB, dir string) *fixture {
	t.Helper()
	return startWith(t, store.Options{Dir: dir})
}

func startWith(t testing.TB, opts store.Options) *fixture {
	t.Helper()
	log := slog.New(slog.DiscardHandler)
	opts.Logger = log
	st, err := store.Open(opts)
	if err != nil {
		t.Fatal(err)
	}
	router := api.New(st, api.Options{Logger: log, Access: &access.Policy{Hosts: []string{"bits.test"}, Origins: []string{"https://app.test"}}})
	server := httptest.NewServer(router)
	t.Cleanup(func() {
		server.Close()
		_ = st.Close() // some tests have closed it
	})
	return &fixture{store: st, router: router, url: server.URL}
}

type headers = map[string]string

// step is a request and the reply that it must get.
type step struct {
	request string // method and path
	body    string
	header  headers

	status     int    // 200 if zero
	want       string // the body, or for a problem its code and any pointer
	detail     string // part of a problem's detail
	wantHeader headers
}

// send makes the step's request, and checks the reply against openapi.yaml.
func (f *fixture) send(t testing.TB, s step) (int, http.Header, []byte) {
	t.Helper()
	method, path, _ := strings.Cut(s.request, " ")
	req, err := http.NewRequestWithContext(t.Context(), method, f.url+path, strings.NewReader(s.body))
	if err != nil {
		t.Fatal(err)
	}
	req.Header.Set("Content-Type", "application/x-www-form-urlencoded") // as curl -d does
	for name, value := range s.header {
		req.Header.Set(name, value)
	}
	req.Host = s.header["Host"]
	return apitest.Do(t, req)
}

// play runs the steps in order, and returns the last reply's header.
func (f *fixture) play(t testing.TB, steps ...step) (header http.Header) {
	t.Helper()
	for _, s := range steps {
		var (
			status int
			body   []byte
		)
		status, header, body = f.send(t, s)
		got := string(body)
		var p problem.Problem
		switch header.Get("Content-Type") {
		case "application/json":
			got = strings.TrimSuffix(got, "\n")
		case "application/problem+json":
			if json.Unmarshal(body, &p) == nil && p.Status == status {
				got = string(p.Code)
			}
			if p.Pointer != nil {
				got += " at " + *p.Pointer
			}
		}
		if s.status == 0 {
			s.status = http.StatusOK
		}
		if status != s.status || got != s.want || !strings.Contains(p.Detail, s.detail) {
			t.Errorf("%.80s %.200q %v\n got %d %.300q\nwant %d %.200q %s", s.request, s.body, s.header, status, body, s.status, s.want, s.detail)
		}
		for name, want := range s.wantHeader {
			if got := header.Get(name); got != want {
				t.Errorf("%s %v: %s is %q, want %q", s.request, s.header, name, got, want)
			}
		}
	}
	return header
}

func put(key, value string) step {
	return step{request: "PUT /v1/keys/" + key, body: value, status: 201}
}

func get(key, value string) step { return step{request: "GET /v1/keys/" + key, want: value} }

func absent(key string) step {
	return step{request: "GET /v1/keys/" + key, status: 404, want: "key_not_found"}
}

func TestPanicIsAProblemUntilTheReplyHasBegun(t *testing.T) {
	f := start(t)
	f.router.Get("/early", func(http.ResponseWriter, *http.Request) { panic("secret") })
	f.router.Get("/late", func(w http.ResponseWriter, _ *http.Request) {
		httpio.ReplyRaw(w, []byte("[1,"))
		panic("secret")
	})
	f.play(t, step{request: "GET /early", status: 500, want: "internal", detail: "see its log"})
	if resp, err := http.Get(f.url + "/late"); err == nil {
		_ = resp.Body.Close()
		t.Error("half a reply arrived as if whole")
	}
}

func TestProbesTellAliveFromReady(t *testing.T) {
	f := start(t)
	f.play(t, step{request: "GET /readyz", want: `{"status":"ok"}`}, put("k", "v"))
	_, _, metrics := f.send(t, step{request: "GET /metrics"})
	for _, want := range []string{"\nbitfield_keys 1\n", "\ngo_goroutines "} {
		if !bytes.Contains(metrics, []byte(want)) {
			t.Errorf("the metrics lack %q", want)
		}
	}
	if err := f.store.Close(); err != nil {
		t.Fatal(err)
	}
	f.play(t,
		step{request: "GET /healthz", want: `{"status":"ok"}`},
		step{request: "GET /readyz", status: 503, want: "unavailable", detail: "shutting down"},
		step{request: "PUT /v1/keys/k/bits/0", body: `{"bit":1}`, status: 503, want: "unavailable", wantHeader: headers{"Retry-After": "1"}},
	)
}
