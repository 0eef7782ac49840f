package api

import (
	"bufio"
	"cmp"
	"net"
	"net/http"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/go-chi/chi/v5"
	"github.com/prometheus/client_golang/prometheus"
)

// otherLabel is the label of every route and method that the server does not have.
const otherLabel = "other"

// latencyBuckets are in seconds.
var latencyBuckets = []float64{.0001, .00025, .0005, .001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 10}

// traffic counts and times requests. Each route caches its few Prometheus series, so
// that a request does not have to look them up by their labels.
type traffic struct {
	requests *prometheus.CounterVec
	latency  *prometheus.HistogramVec
	unrouted routeSeries
}

func newTraffic() *traffic {
	return &traffic{
		requests: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "bitfield_http_requests_total", Help: "HTTP requests answered.",
		}, []string{"route", "method", "status"}),
		latency: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name: "bitfield_http_request_duration_seconds", Help: "Time from a request's headers to the end of its reply.", Buckets: latencyBuckets,
		}, []string{"route", "method"}),
	}
}

// measure is the outermost middleware.
func (t *traffic) measure(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		rec := &recorder{ResponseWriter: w, route: &t.unrouted}
		defer t.record(rec, r, time.Now())
		next.ServeHTTP(rec, r)
	})
}

func (t *traffic) record(rec *recorder, r *http.Request, began time.Time) {
	method, status := r.Method, cmp.Or(rec.status, http.StatusOK)
	if rec.route == &t.unrouted && !slices.Contains(methods, method) {
		method = otherLabel
	}
	s := rec.route.find(method, status)
	if s == nil {
		pattern := otherLabel
		if rec.route != &t.unrouted {
			pattern = chi.RouteContext(r.Context()).RoutePattern()
		}
		s = rec.route.add(&series{
			method: method, status: status,
			requests: t.requests.WithLabelValues(pattern, method, strconv.Itoa(status)),
			latency:  t.latency.WithLabelValues(pattern, method),
		})
	}
	s.requests.Inc()
	s.latency.Observe(time.Since(began).Seconds())
}

// measuredRouter is a router on which each added route gets its own routeSeries.
type measuredRouter struct {
	chi.Router
	root http.Handler
}

// measureRoutes wraps root in a measuredRouter. Call it after the last call of
// root.Use.
func measureRoutes(root chi.Router) measuredRouter {
	return measuredRouter{root: root, Router: root.With(func(next http.Handler) http.Handler {
		route := new(routeSeries)
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if rec, ok := w.(*recorder); ok {
				rec.route = route
			}
			next.ServeHTTP(w, r)
		})
	})}
}

func (m measuredRouter) ServeHTTP(w http.ResponseWriter, r *http.Request) { m.root.ServeHTTP(w, r) }

// routeSeries is a list that only grows, and is read without a lock.
type routeSeries struct {
	mu    sync.Mutex // orders additions
	first atomic.Pointer[series]
}

type series struct {
	method   string
	status   int
	requests prometheus.Counter
	latency  prometheus.Observer
	next     *series
}

func (l *routeSeries) find(method string, status int) *series {
	s := l.first.Load()
	for s != nil && (s.status != status || s.method != method) {
		s = s.next
	}
	return s
}

func (l *routeSeries) add(s *series) *series {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.find(s.method, s.status) == nil {
		s.next = l.first.Load()
		l.first.Store(s)
	}
	return s
}

// A recorder notes a reply's status and route.
type recorder struct {
	http.ResponseWriter
	route  *routeSeries
	status int
}

func (r *recorder) WriteHeader(status int) {
	if r.status < http.StatusOK {
		r.status = status
	}
	r.ResponseWriter.WriteHeader(status)
}

func (r *recorder) Unwrap() http.ResponseWriter { return r.ResponseWriter }

func (r *recorder) Flush() { _ = r.FlushError() }

func (r *recorder) FlushError() error { return http.NewResponseController(r.ResponseWriter).Flush() }

func (r *recorder) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	return http.NewResponseController(r.ResponseWriter).Hijack()
}
