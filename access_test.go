package main

import (
	"context"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/go-chi/chi/v5"

	"github.com/bitfield/bitfield/access"
	"github.com/bitfield/bitfield/internal/auth"
	"github.com/bitfield/bitfield/store"
)

// roles is the least role that each route serves, pages aside. A new route
// fails the test below until it is listed.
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
		"GET /v1/keys/{key}/info",
		"GET /v1/keys/{key}/watch",
	},
	auth.Admin: {
		"GET /v1/backup",
		"PUT /v1/keys/{key}", "PATCH /v1/keys/{key}", "DELETE /v1/keys/{key}",
		"POST /v1/keys/{key}/bitfield",
		"POST /v1/keys/{key}/bitop",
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
	router, site, err := newRouter(st, &access.Policy{Token: "admin", ReadToken: "reader"}, slog.Default())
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
		http.StatusOK: {"GET k", "bitfield_ro k GET u8 0", "BITCOUNT k", "BITPOS k 1", "GETBIT k 0", "GETRANGE k 0 1", "EXISTS k", "STRLEN k", "TTL k"},
		http.StatusForbidden: {
			"SET k w", "set k w GET", "BITFIELD k SET u8 0 1", "BITFIELD k GET u8 0", "SETBIT k 0 1", "SETRANGE k 0 w",
			"APPEND k w", "BITOP NOT k k", "DEL k", "EXPIRE k 0", "PERSIST k", "FLUSHALL",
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

func TestBadAccessFlagsNameTheWayOutAndNoToken(t *testing.T) {
	t.Setenv("BITFIELD_ADDR", "127.0.0.1:0")
	t.Setenv("BITFIELD_DATA_DIR", t.TempDir())
	ended, cancel := context.WithCancel(t.Context())
	cancel() // a server that wrongly starts also stops
	for args, want := range map[string]string{
		"--read-token=s3cret":                "needs --token",
		"--token=s3cret --read-token=s3cret": "must differ",
		"--token=":                           "is empty",
		"--token=s3creté":                    "printable ASCII",
		"--token=s3cret --open":              "only one",
		"--token -s3cret":                    `with "="`,
		"--read-token --s3cret":              `with "="`,
		"--token= s3cret":                    "may be a token",
		"--token:s3cret":                     "may be a token",
		"--allow-origin=*":                   "--allow-origin",
		"--allow-host=a.test:80":             "--allow-host",
		"--trusted-proxy=nginx":              "--trusted-proxy",
		"--max-sockets=0":                    "at least 1",
		"--max-sockets=2147483647":           "ulimit",
		"--max-sockets-per-address=0":        "at least 1",
	} {
		var out strings.Builder
		status := run(ended, strings.Fields(args), &out, &out)
		if got := out.String(); status == 0 || !strings.Contains(got, want) || strings.Contains(got, "s3cret") {
			t.Errorf("%s: status %d, printed %q", args, status, got)
		}
	}
}

func TestHelpShowsNoTokenAndTheManualHasEveryFlag(t *testing.T) {
	t.Setenv("BITFIELD_TOKEN", "s3cret")
	var help strings.Builder
	run(t.Context(), []string{"serve", "--read-token=s3cret2", "--help"}, &help, &help)
	if text := help.String(); strings.Contains(text, "s3cret") || !strings.Contains(text, "BITFIELD_READ_TOKEN") {
		t.Errorf("printed %s", text)
	}
	manual, err := os.ReadFile("docs/deploy.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, flag := range regexp.MustCompile(`--[a-z][a-z-]*[a-z]`).FindAllString(help.String(), -1) {
		if flag != "--help" && !strings.Contains(string(manual), "| `"+flag+"` |") {
			t.Errorf("docs/deploy.md lacks %s", flag)
		}
	}
}

func TestOnlyLoopbackIsServedWithoutATokenOrConsent(t *testing.T) {
	for ip, loopback := range map[string]bool{"127.0.0.1": true, "::1": true, "": false, "0.0.0.0": false, "::": false, "192.0.2.1": false} {
		check := func(f accessFlags) error {
			f.MaxSocketsPerAddress = 1
			e := endpoint{"--addr", ip, &net.TCPAddr{IP: net.ParseIP(ip)}}
			_, err := f.policy(e)
			if _, second := f.policy(endpoint{addr: &net.TCPAddr{IP: net.IPv6loopback}}, e); (second == nil) != (err == nil) {
				t.Errorf("%q as the Redis port: %v", ip, second)
			}
			return err
		}
		if err := check(accessFlags{}); (err == nil) != loopback || err != nil && !regexp.MustCompile("--token.*--open").MatchString(err.Error()) {
			t.Errorf("%q: %v", ip, err)
		}
		for _, f := range []accessFlags{{Open: true}, {Token: secret{"t", true}}} {
			if err := check(f); err != nil {
				t.Errorf("%q with %+v: %v", ip, f, err)
			}
		}
	}
}

func TestDefaultSocketLimitFitsTheFileLimit(t *testing.T) {
	for files, want := range map[int]int{1024: 768, 13_334: 10_001, 1 << 20: 50_000} {
		if got, err := socketLimit(nil, files); got != want || err != nil {
			t.Errorf("with %d files: got %d, %v", files, got, err)
		}
	}
}
