package api

import (
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/go-chi/chi/v5"
)

func measured(h http.HandlerFunc) http.Handler {
	root := chi.NewRouter()
	root.Use(newTraffic().measure)
	r := measureRoutes(root)
	r.Get("/{name}", h)
	return r
}

func TestMeasuredHandlersKeepControlOfTheirConnection(t *testing.T) {
	server := httptest.NewServer(measured(func(w http.ResponseWriter, _ *http.Request) {
		if err := http.NewResponseController(w).SetWriteDeadline(time.Now().Add(time.Minute)); err != nil {
			t.Error(err)
		}
		w.WriteHeader(http.StatusAccepted)
		w.(http.Flusher).Flush()
		conn, _, err := w.(http.Hijacker).Hijack()
		if err != nil {
			t.Error(err)
			return
		}
		_ = conn.Close()
	}))
	defer server.Close()
	reply, err := server.Client().Get(server.URL + "/x")
	if err != nil {
		t.Fatal(err)
	}
	defer reply.Body.Close()
	if reply.StatusCode != http.StatusAccepted {
		t.Errorf("status %d", reply.StatusCode)
	}
}

func TestMeasuringAllocatesOnlyItsRecorder(t *testing.T) {
	h := newTraffic().measure(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/x", nil)
	if n := testing.AllocsPerRun(100, func() { h.ServeHTTP(w, r) }); n > 1 {
		t.Errorf("%v allocations a request", n)
	}
}

func BenchmarkMeasuring(b *testing.B) {
	nothing := func(http.ResponseWriter, *http.Request) {}
	bare := chi.NewRouter()
	bare.Get("/{name}", nothing)
	for name, h := range map[string]http.Handler{"bare": bare, "measured": measured(nothing)} {
		b.Run(name, func(b *testing.B) {
			w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/x", nil)
			b.ReportAllocs()
			for b.Loop() {
				h.ServeHTTP(w, r)
			}
		})
	}
}
