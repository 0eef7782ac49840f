// Package api serves a store over HTTP, as openapi.yaml describes.
package api

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"runtime/debug"
	"strings"

	"github.com/go-chi/chi/v5"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/bitfield/bitfield/access"
	"github.com/bitfield/bitfield/internal/auth"
	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/internal/idempotency"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

// Options configures the API. The zero value is ready to use.
type Options struct {
	// Logger hears of the server's own failures. The default is slog.Default.
	Logger *slog.Logger
	// Spec is the document served at /openapi.yaml. Without it there is no such route.
	Spec []byte
	// Access says who may do what. Nil lets programs do everything, and keeps
	// out the pages of other sites.
	Access *access.Policy
	// Collectors add their metrics to those at /metrics.
	Collectors []prometheus.Collector
}

type server struct {
	store  *store.Store
	log    *slog.Logger
	policy *auth.Policy
}

// New returns a router with the API's routes. Routes added to it later share
// its guard against other sites, but must each require their own role. It
// takes over st's [store.Store.ObserveSyncs].
func New(st *store.Store, opts Options) chi.Router {
	s := &server{store: st, log: cmp.Or(opts.Logger, slog.Default()), policy: auth.For(opts.Access)}
	root, traffic := chi.NewRouter(), newTraffic()
	root.Use(traffic.measure, s.recoverPanics, crossSiteFilter{s.policy}.wrap)
	root.NotFound(s.handle(notFound))
	root.MethodNotAllowed(s.handle(methodNotAllowed(root)))
	r := measureRoutes(root)

	route := func(role auth.Role, method, pattern string, h http.Handler) {
		r.Method(method, pattern, s.policy.Require(role, h))
	}
	// Whole patterns, because each sub-router costs a request another lookup.
	const key = "/v1/keys/{key}"
	route(auth.Admin, http.MethodPost, key+"/bitfield", s.keyed(s.bitfield))
	route(auth.Reader, http.MethodPost, key+"/bitfield_ro", s.keyed(s.bitfieldRO))
	route(auth.Reader, http.MethodGet, key+"/bitpos", s.keyed(s.bitPos))
	route(auth.Reader, http.MethodGet, key+"/bitcount", s.keyed(s.bitCount))
	route(auth.Reader, http.MethodGet, key+"/bits/{offset}", s.keyed(s.getBit))
	route(auth.Admin, http.MethodPut, key+"/bits/{offset}", s.keyed(s.setBit))
	route(auth.Admin, http.MethodPost, key+"/bitop", s.keyed(s.bitOp))
	route(auth.Reader, http.MethodGet, key, s.keyed(s.getValue))
	route(auth.Reader, http.MethodHead, key, s.keyed(s.getValue))
	route(auth.Admin, http.MethodPut, key, s.keyed(s.putValue))
	route(auth.Admin, http.MethodPatch, key, s.keyed(s.patchValue))
	route(auth.Admin, http.MethodDelete, key, s.keyed(s.deleteKey))
	route(auth.Reader, http.MethodGet, key+"/info", s.keyed(s.keyInfo))
	route(auth.Admin, http.MethodPut, key+"/expiry", s.keyed(s.setExpiry))
	route(auth.Admin, http.MethodDelete, key+"/expiry", s.keyed(s.clearExpiry))
	route(auth.Reader, http.MethodGet, "/v1/keys", s.handle(s.listKeys))
	route(auth.Reader, http.MethodGet, key+"/fields", s.keyed(s.fields))
	route(auth.Reader, http.MethodGet, key+"/stats", s.keyed(s.stats))
	route(auth.Reader, http.MethodGet, key+"/positions", s.keyed(s.listPositions))
	route(auth.Admin, http.MethodPost, key+"/positions", s.keyed(s.setPositions))
	route(auth.Admin, http.MethodGet, "/v1/backup", s.handle(s.backup()))
	route(auth.Reader, http.MethodGet, "/metrics", s.handle(metrics(st, traffic, opts.Collectors)))

	// These need Admin for a request that writes.
	route(auth.Reader, http.MethodPost, "/v1/command", s.handle(s.command))
	route(auth.Reader, http.MethodPost, "/v1/batch", s.handle(s.batch))
	route(auth.Reader, http.MethodPost, "/v1/query", s.handle(s.query))

	// Open to all.
	r.Get("/healthz", s.handle(healthy))
	r.Get("/readyz", s.handle(s.ready))
	if opts.Spec != nil {
		r.Get("/openapi.yaml", s.handle(spec(opts.Spec)))
	}
	return r
}

// A handler returns an error only if it has sent nothing yet.
type (
	handler    func(http.ResponseWriter, *http.Request) error
	keyHandler func(http.ResponseWriter, *http.Request, store.Key) error
)

func (s *server) handle(h handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var err error
		if isRead(r) {
			w.Header().Set("Cache-Control", "no-store")
		} else {
			r, err = idempotency.Prepare(w, r, "")
		}
		if err == nil {
			err = h(w, r)
		}
		if err != nil {
			s.fail(w, r, err)
		}
	}
}

// do runs a request's commands, once for each Idempotency-Key.
func (s *server) do(r *http.Request, commands ...store.Command) error {
	return idempotency.Do(r.Context(), s.store, commands...)
}

// doIfAllowed is do for a route that readers may use unless it writes.
func (s *server) doIfAllowed(r *http.Request, cmd store.Command) error {
	if store.Writes(cmd) {
		if err := s.policy.Check(r, auth.Admin); err != nil {
			return err
		}
	}
	return s.do(r, cmd)
}

func (s *server) keyed(h keyHandler) http.HandlerFunc {
	return s.handle(func(w http.ResponseWriter, r *http.Request) error {
		key, err := httpio.Key(r)
		if err != nil {
			return err
		}
		return h(w, r, key)
	})
}

func (s *server) fail(w http.ResponseWriter, r *http.Request, err error) {
	problem.Write(w, r.WithContext(problem.WithLogger(r.Context(), s.log)), err)
}

// abort breaks the connection, which is the one way left to report a failure
// once a reply has begun. It does not return.
func (s *server) abort(r *http.Request, err error) {
	if r.Context().Err() == nil {
		s.log.Error("reply broken off", "method", r.Method, "path", r.URL.EscapedPath(), "error", err)
	}
	panic(http.ErrAbortHandler)
}

// recoverPanics turns a handler's panic into a problem. It takes a Content-Type
// to mean that the reply has begun.
func (s *server) recoverPanics(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		defer func() {
			cause := recover()
			if cause == nil {
				return
			}
			if err, ok := cause.(error); ok && errors.Is(err, http.ErrAbortHandler) {
				panic(cause)
			}
			err := fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
			if w.Header().Get("Content-Type") != "" {
				s.abort(r, err)
			}
			s.fail(w, r, err)
		}()
		next.ServeHTTP(w, r)
	})
}

func isRead(r *http.Request) bool {
	return r.Method == http.MethodGet || r.Method == http.MethodHead
}

func notFound(_ http.ResponseWriter, r *http.Request) error {
	return problem.Errorf(problem.NotFound, "no route matches %s: see /openapi.yaml, and write a slash in a key as %%2F", problem.Quote(r.URL.EscapedPath()))
}

var methods = []string{http.MethodGet, http.MethodHead, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete}

func methodNotAllowed(routes chi.Routes) handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		var allowed []string
		for _, method := range methods {
			if routes.Match(chi.NewRouteContext(), method, cmp.Or(r.URL.RawPath, r.URL.Path)) {
				allowed = append(allowed, method)
			}
		}
		if allowed == nil {
			return notFound(w, r)
		}
		w.Header().Set("Allow", strings.Join(allowed, ", "))
		return problem.Errorf(problem.MethodNotAllowed, "this route takes %s, not %s", problem.List(allowed, "or"), problem.Quote(r.Method))
	}
}
