package api

import (
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/go-chi/chi/v5"

	"github.com/bitfield/bitfield/internal/dbprefix"
	"github.com/bitfield/bitfield/internal/problem"
)

const (
	keysPath   = "/v1/keys"
	keyPattern = keysPath + "/{key}"
)

var methods = []string{http.MethodGet, http.MethodHead, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete}

// A fallback gets the requests that no route has matched, so the others pay nothing for it. It
// serves a path with a trailing slash as the path without it, and HEAD as GET. It refuses the rest.
type fallback struct {
	routes chi.Routes
	// router routes a request that has passed the middleware already.
	router http.Handler
}

// repair serves r by the route that it means, or else refuses it.
func (f *fallback) repair(w http.ResponseWriter, r *http.Request) {
	path, allowed := f.resolve(routePath(r))
	if !slices.Contains(allowed, r.Method) {
		f.refuse(w, r)
		return
	}
	route := chi.RouteContext(r.Context())
	route.RoutePath = path
	if f.find(r.Method, path) == "" {
		route.RouteMethod = http.MethodGet // net/http drops the body of a reply to HEAD
	}
	f.router.ServeHTTP(w, r)
}

func (f *fallback) refuse(w http.ResponseWriter, r *http.Request) {
	_, allowed := f.resolve(routePath(r))
	if allowed == nil || slices.Contains(allowed, r.Method) || routePath(r) == keysPath+"/" {
		problem.Write(w, r, f.notFound(r))
		return
	}
	w.Header().Set("Allow", strings.Join(allowed, ", "))
	problem.Write(w, r, problem.Errorf(problem.MethodNotAllowed, "this route takes %s, not %s", problem.List(allowed, "or"), problem.Quote(r.Method)))
}

// find returns the pattern of a route, or "".
func (f *fallback) find(method, path string) string {
	return f.routes.Find(chi.NewRouteContext(), method, path)
}

// resolve returns the path by which a route knows the given one, and that route's methods. Without
// such a route there are no methods.
func (f *fallback) resolve(path string) (clean string, allowed []string) {
	allowed = f.methodsOf(path)
	clean, slashed := strings.CutSuffix(path, "/")
	// A slash after a key may be meant as a part of it, and dropping it would reach another key.
	if allowed != nil || !slashed || f.find(http.MethodGet, clean) == keyPattern {
		return path, allowed
	}
	return clean, f.methodsOf(clean)
}

func (f *fallback) methodsOf(path string) (allowed []string) {
	for _, method := range methods {
		if f.find(method, path) != "" || method == http.MethodHead && slices.Contains(allowed, http.MethodGet) {
			allowed = append(allowed, method)
		}
	}
	return allowed
}

// notFound returns the problem of a path that has no route, with the likely mistake.
func (f *fallback) notFound(r *http.Request) error {
	sent, path := r.URL.EscapedPath(), dbprefix.Strip(routePath(r))
	advice := "see /docs or /openapi.yaml"
	switch meant := f.guess(path); {
	case path == keysPath+"/":
		advice = "the key is missing from the path"
	case strings.HasPrefix(path, keysPath+"/"):
		advice = "write a slash in a key as %2F, or see /docs for the routes of a key"
	case meant != "":
		if r.URL.RawPath == "" { // chi has matched the decoded path
			path, meant = (&url.URL{Path: path}).EscapedPath(), (&url.URL{Path: meant}).EscapedPath()
		}
		// What precedes the path is a database, or an embedding program's prefix.
		meant = strings.TrimSuffix(sent, path) + meant
		advice = "use " + problem.Shorten(meant)
	}
	return problem.Errorf(problem.NotFound, "no route matches %s: %s", problem.Quote(sent), advice)
}

// guess returns the path of a route if it differs from the given one only in how it starts, as
// with a missing, doubled or wrong /v1. Otherwise it returns "".
func (f *fallback) guess(path string) string {
	candidates := []string{"/v1" + path}
	if _, rest, _ := strings.Cut(strings.TrimPrefix(path, "/"), "/"); rest != "" {
		candidates = append(candidates, "/"+rest, "/v1/"+rest)
	}
	for _, candidate := range candidates {
		if clean, allowed := f.resolve(candidate); allowed != nil {
			return clean
		}
	}
	return ""
}
