package api

import (
	"cmp"
	"net/http"
	"strings"

	"github.com/go-chi/chi/v5"

	"github.com/bitfield/bitfield/api/internal/command"
	"github.com/bitfield/bitfield/internal/dbprefix"
	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/internal/problem"
)

// selectDatabase sends /db/{n}/… to the route of the path after that prefix, so that both have
// one role and one set of metrics. It does so for all of /v1/, and for the API's other routes,
// which a client with the prefix in its base URL also calls. Pages are not served under it.
func (s *server) selectDatabase(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// Ignoring this parameter would reach the key of another database.
		if httpio.FindParameter(r, "db", "database") != "" && strings.HasPrefix(dbprefix.Strip(routePath(r)), "/v1/") {
			s.fail(w, r, problem.Errorf(problem.UnknownField, "the path selects the database: put /db/{n} before /v1"))
			return
		}
		number, rest, found := dbprefix.Cut(routePath(r))
		if found && (strings.HasPrefix(rest, "/v1/") || s.patterns[strings.TrimSuffix(rest, "/")]) {
			if err := httpio.SelectDatabase(r, number); err != nil {
				s.fail(w, r, err)
				return
			}
			chi.RouteContext(r.Context()).RoutePath = rest
		}
		next.ServeHTTP(w, r)
	})
}

// routePath returns the path by which chi routes r.
func routePath(r *http.Request) string {
	return cmp.Or(chi.RouteContext(r.Context()).RoutePath, r.URL.RawPath, r.URL.Path)
}

// dialectOf returns the dialect for the request's database.
func (s *server) dialectOf(r *http.Request) command.Dialect {
	dialect := s.dialect
	dialect.Database = httpio.Database(r)
	return dialect
}

// idempotencyScope keeps the idempotency keys of each database apart. Database 0 has the empty
// scope, under which releases with one database stored theirs.
func idempotencyScope(r *http.Request) string {
	if database := httpio.Database(r); database != 0 {
		return dbprefix.Of(database)
	}
	return ""
}
