package server

import (
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"

	"github.com/go-chi/chi/v5"

	"github.com/bitfield/bitfield/access"
	"github.com/bitfield/bitfield/internal/auth"
	"github.com/bitfield/bitfield/store"
)

// roles lists each route, except the pages, under the least role that may use it. A
// new route fails the test below until it is listed.
var roles = map[auth.Role][]string{
	auth.Visitor: {
		"GET /healthz", "GET /readyz", "GET /openapi.yaml",
		"GET /v1/canvases",
		"GET /v1/canvases/{name}",
		"GET /v1/canvases/{name}/visitor",
		"POST /v1/canvases/{name}/pixels",
		"GET /v1/canvases/{name}/pixels/{x}/{y}",
		"GET /v1/canvases/{name}/board",
		"GET /v1/canvases/{name}/watch",
		"GET /v1/canvases/{name}/history",
		"GET /v1/canvases/{name}/heatmap",
		"GET /v1/canvases/{name}/image.png",
	},
	auth.Reader: {
		"GET /metrics",
		"POST /v1/command", "POST /v1/batch", "POST /v1/query",
		"GET /v1/keys/{key}/fields", "GET /v1/keys/{key}/stats", "GET /v1/keys/{key}/positions",
		"GET /v1/keys",
		"GET /v1/keys/{key}", "HEAD /v1/keys/{key}",
		"GET /v1/keys/{key}/bitcount",
		"POST /v1/keys/{key}/bitfield_ro",
		"GET /v1/keys/{key}/bitpos",
		"GET /v1/keys/{key}/bits/{offset}",
		"GET /v1/keys/{key}/ids",
		"GET /v1/keys/{key}/info",
		"GET /v1/keys/{key}/watch",
	},
	auth.Admin: {
		"GET /v1/backup",
		"PUT /v1/keys/{key}", "PATCH /v1/keys/{key}", "DELETE /v1/keys/{key}",
		"POST /v1/keys/{key}/bitfield",
		"POST /v1/keys/{key}/bitop",
		"POST /v1/keys/{key}/claim",
		"PUT /v1/keys/{key}/ids", "POST /v1/keys/{key}/ids",
		"POST /v1/keys/{key}/positions",
		"PUT /v1/keys/{key}/bits/{offset}",
		"PUT /v1/keys/{key}/expiry", "DELETE /v1/keys/{key}/expiry",
		"PUT /v1/canvases/{name}", "DELETE /v1/canvases/{name}",
		"PUT /v1/canvases/{name}/image.png",
		"PUT /v1/canvases/{name}/frozen",
		"POST /v1/canvases/{name}/fill",
		"POST /v1/canvases/{name}/rollback",
		"GET /v1/canvases/{name}/bans",
		"PUT /v1/canvases/{name}/bans/{id}", "DELETE /v1/canvases/{name}/bans/{id}",
	},
}

// guarded wires a server with both tokens, and returns its routes and a way to call it as a role.
func guarded(t *testing.T) (chi.Routes, func(role auth.Role, method, path, body string) *httptest.ResponseRecorder) {
	st, err := store.Open(store.Options{Dir: t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = st.Close() })
	router, site, err := newRouter(&Config{Access: &access.Policy{Token: "admin", ReadToken: "reader"}, Spec: readSpec(t)}, st)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(site.Close)
	return router, func(role auth.Role, method, path, body string) *httptest.ResponseRecorder {
		r := httptest.NewRequest(method, "http://localhost"+path, strings.NewReader(body))
		if role != auth.Visitor {
			r.Header.Set("Authorization", "Bearer "+role.String())
		}
		w := httptest.NewRecorder()
		router.ServeHTTP(w, r)
		return w
	}
}

func TestEveryRouteServesExactlyItsListedRoles(t *testing.T) {
	router, call := guarded(t)
	listed := map[string]auth.Role{}
	for role, routes := range roles {
		for _, route := range routes {
			listed[route] = role
		}
	}
	refusals := map[auth.Role]int{auth.Visitor: http.StatusUnauthorized, auth.Reader: http.StatusForbidden}
	parameter := regexp.MustCompile(`\{[^}]*\}`)
	err := chi.Walk(router, func(method, route string, _ http.Handler, _ ...func(http.Handler) http.Handler) error {
		need, ok := listed[method+" "+route]
		delete(listed, method+" "+route)
		if page := isPage(route) && (method == http.MethodGet || method == http.MethodHead); !ok && !page {
			t.Errorf("%s %s has no listed role", method, route)
			return nil
		}
		path := parameter.ReplaceAllString(strings.Replace(route, "{name}", "main", 1), "0")
		for role := auth.Visitor; role <= auth.Admin; role++ {
			got := call(role, method, path, "").Code
			if strings.HasPrefix(path, "/v1/") && role < need {
				if prefixed := call(role, method, "/db/0"+path, "").Code; prefixed != got {
					t.Errorf("%s %s: %v got %d, but %d under /db/0", method, route, role, got, prefixed)
				}
			}
			if role < need {
				if slashed := call(role, method, path+"/", "").Code; slashed != got && slashed != http.StatusNotFound {
					t.Errorf("%s %s: %v got %d, but %d with a trailing slash", method, route, role, got, slashed)
				}
			}
			if method == http.MethodGet {
				if head := call(role, http.MethodHead, path, "").Code; head != got {
					t.Errorf("%s: %v got %d for GET, but %d for HEAD", route, role, got, head)
				}
			}
			if refused := got == http.StatusUnauthorized || got == http.StatusForbidden; role >= need && refused || role < need && got != refusals[role] {
				t.Errorf("%s %s needs the role %v, but %v got %d", method, route, need, role, got)
			}
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	for route := range listed {
		t.Errorf("%s is listed but not served", route)
	}
}

func TestReadTokenChangesNothing(t *testing.T) {
	_, call := guarded(t)
	call(auth.Admin, http.MethodPut, "/v1/keys/k", "v")
	for want, commands := range map[int][]string{
		http.StatusOK: {"GET k", "bitfield_ro k GET u8 0", "BITCOUNT k", "BITPOS k 1", "GETBIT k 0", "GETRANGE k 0 1", "EXISTS k", "STRLEN k", "TTL k",
			"GET k\nEVAL \"return redis.call('DEL', 'k')\" 0"},
		http.StatusForbidden: {
			"SET k w", "set k w GET", "BITFIELD k SET u8 0 1", "BITFIELD k GET u8 0", "SETBIT k 0 1", "SETRANGE k 0 w",
			"APPEND k w", "BITOP NOT k k", "DEL k", "EXPIRE k 0", "PERSIST k", "FLUSHALL", "GET k\nDEL k", `["DEL","k"]`, `[["GET","k"],["DEL","k"]]`,
		},
		http.StatusBadRequest: {"BITFIELD_RO k SET u8 0 1"},
	} {
		for _, command := range commands {
			if got := call(auth.Reader, http.MethodPost, "/v1/command", command); got.Code != want {
				t.Errorf("%s: got %d %s, want %d", command, got.Code, got.Body, want)
			}
		}
	}
	for _, c := range []struct {
		path, body string
		want       int
	}{
		{"/v1/batch", `{"steps":[{"key":"k","ops":[{"op":"check","type":"u8","offset":0,"is":"gt","value":0}]}]}`, http.StatusOK},
		{"/v1/batch", `{"steps":[{"key":"k","ops":[]},{"key":"k","ops":[{"op":"set","type":"u8","offset":0,"value":1}]}]}`, http.StatusForbidden},
		{"/v1/batch", `{"steps":[{"key":"k","ops":[{"op":"get","type":"u8","offset":0}],"ttl_ms":1}]}`, http.StatusForbidden},
		{"/v1/keys/k/bitfield_ro", `{"ops":[],"ttl_ms":1}`, http.StatusBadRequest},
		{"/v1/query", `{"expr":{"key":"k"},"ttl_ms":1}`, http.StatusBadRequest},
		{"/v1/query", `{"expr":{"key":"k"}}`, http.StatusOK},
		{"/v1/query", `{"expr":{"key":"none"},"store":"k"}`, http.StatusForbidden},
	} {
		if got := call(auth.Reader, http.MethodPost, c.path, c.body); got.Code != c.want {
			t.Errorf("%s: got %d %s, want %d", c.body, got.Code, got.Body, c.want)
		}
	}
	call(auth.Reader, http.MethodPost, "/v1/keys/k/bitfield_ro", `{"ops":[{"op":"set","type":"u8","offset":0,"value":1}]}`)
	if got := call(auth.Reader, http.MethodGet, "/v1/keys/k", "").Body.String(); got != "v" {
		t.Errorf("the key became %q", got)
	}
}

func TestATrailingSlashLeadsToTheSameRouteUnlessItFollowsAKey(t *testing.T) {
	router, call := guarded(t)
	parameter := regexp.MustCompile(`\{[^}]*\}`)
	err := chi.Walk(router, func(method, route string, _ http.Handler, _ ...func(http.Handler) http.Handler) error {
		if route == "/" || strings.HasPrefix(route, "/static/") {
			return nil
		}
		path := parameter.ReplaceAllString(strings.Replace(route, "{name}", "main", 1), "0")
		call(auth.Admin, http.MethodPut, "/v1/keys/0", "v")
		got := call(auth.Admin, method, path+"/", "")
		if route == "/v1/keys/{key}" {
			if got.Code != http.StatusNotFound || !strings.Contains(got.Body.String(), "%2F") {
				t.Errorf("%s %s/: got %d %s", method, path, got.Code, got.Body)
			}
			return nil
		}
		want := call(auth.Admin, method, path, "")
		if got.Code != want.Code || got.Header().Get("Content-Type") != want.Header().Get("Content-Type") {
			t.Errorf("%s %s got %d, but with a slash %d %.200s", method, path, want.Code, got.Code, got.Body)
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}
