package api

import (
	"cmp"
	"log/slog"
	"net/http"

	"github.com/go-chi/chi/v5"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/bitfield/bitfield/access"
	"github.com/bitfield/bitfield/api/internal/activity"
	"github.com/bitfield/bitfield/api/internal/command"
	"github.com/bitfield/bitfield/internal/auth"
	"github.com/bitfield/bitfield/store"
)

// Options configures the API. The zero value is ready to use.
type Options struct {
	// Logger receives the server's own failures, and the addresses that it throttles. The
	// default is slog.Default.
	Logger *slog.Logger
	// Spec is the document served at /openapi.yaml. Without it there is no such route.
	Spec []byte
	// Access says who may do what. Nil gives every program full access, and refuses
	// the pages of other sites.
	Access *access.Policy
	// Collectors add their metrics to those at /metrics.
	Collectors []prometheus.Collector
	// WideOffsets lets /v1/command take bit offsets up to 2^63-1, as the JSON routes always
	// do. Without it that route has Redis's limit of 2^32-1.
	WideOffsets bool
}

type server struct {
	store    *store.Store
	log      *slog.Logger
	policy   *auth.Policy
	activity *activity.Activity
	scripts  *command.Scripts
	dialect  command.Dialect
	patterns map[string]bool // of the routes that New adds
}

// New returns a router with the API's routes. A route that is added to it later is
// also protected from other sites' pages, but must check its caller's token itself.
// If it is under /v1/, it is also served under the /db/{n} of each database. Every route
// also answers with a slash after its path, and one for GET also answers HEAD.
// New replaces any observer that was set with st's [store.Store.ObserveSyncs].
func New(st *store.Store, opts Options) chi.Router {
	s := &server{store: st, log: cmp.Or(opts.Logger, slog.Default()), policy: auth.For(opts.Access)}
	s.dialect.WideOffsets = opts.WideOffsets
	s.activity = activity.For(st, opts.Access)
	s.scripts = command.NewScripts(st, s.activity, s.log)
	s.policy.LogTo(s.log)
	root, traffic := chi.NewRouter(), newTraffic()
	root.Use(traffic.measure, s.recoverPanics, crossSiteFilter{s.policy}.wrap, s.selectDatabase)
	// A router keeps the handlers that its parent had when it was made. So r, and any router that is
	// mounted on it, only refuse: their paths are not root's to repair.
	unmatched := &fallback{routes: root}
	root.NotFound(unmatched.refuse)
	root.MethodNotAllowed(unmatched.refuse)
	r := measureRoutes(root)
	unmatched.router = r.Router
	root.NotFound(unmatched.repair)
	root.MethodNotAllowed(unmatched.repair)

	route := func(role auth.Role, method, pattern string, h http.Handler) {
		r.Method(method, pattern, s.policy.Require(role, h))
	}
	// The patterns are written out in full, because each sub-router would cost a
	// request another lookup.
	const key = keyPattern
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
	route(auth.Admin, http.MethodPost, key+"/claim", s.keyed(s.claim))
	route(auth.Reader, http.MethodGet, key+"/ids", s.keyed(s.exportIDs))
	route(auth.Admin, http.MethodPut, key+"/ids", s.keyed(s.loadIDs))
	route(auth.Admin, http.MethodPost, key+"/ids", s.keyed(s.loadIDs))
	route(auth.Admin, http.MethodGet, "/v1/backup", s.handle(s.backup()))
	route(auth.Reader, http.MethodGet, "/metrics", s.handle(metrics(st, traffic, opts.Collectors)))

	// These handlers also require Admin if the request writes.
	route(auth.Reader, http.MethodPost, "/v1/command", s.handle(s.command))
	route(auth.Reader, http.MethodPost, "/v1/batch", s.handle(s.batch))
	route(auth.Reader, http.MethodPost, "/v1/query", s.adapt(s.query))

	// Open to all.
	r.Get("/healthz", s.handle(healthy))
	r.Get("/readyz", s.handle(s.ready))
	if opts.Spec != nil {
		r.Get("/openapi.yaml", s.handle(spec(opts.Spec)))
	}

	s.patterns = map[string]bool{}
	for _, route := range root.Routes() {
		s.patterns[route.Pattern] = true
	}
	return r
}
