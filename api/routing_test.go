package api_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/go-chi/chi/v5"
)

func noRoute(request, detail string) step {
	return step{request: request, status: 404, want: "not_found", detail: detail}
}

func TestWrongRoutesAndMethodsGetProblems(t *testing.T) {
	wrongMethod := func(request, allow string) step {
		return step{request: request, status: 405, want: "method_not_allowed", wantHeader: headers{"Allow": allow}}
	}
	start(t).play(t,
		noRoute("BREW /pot", "see /docs"),
		noRoute("GET /pot/", "see /docs"),
		noRoute("GET /v1/keys/a/b", "%2F"),
		noRoute("DELETE /v1/keys/", "the key is missing"),
		noRoute("PUT /db/3/v1/keys/", "the key is missing"),
		noRoute("POST /query", "use /v1/query"),
		noRoute("POST /query/", "use /v1/query"),
		noRoute("GET /keys/a%2Fb/bitcount", "use /v1/keys/a%2Fb/bitcount"),
		noRoute("GET /keys/a%20b", "use /v1/keys/a%20b"),
		noRoute("POST /db/3/batch", "use /db/3/v1/batch"),
		noRoute("GET /v2/keys", "use /v1/keys"),
		noRoute("GET //v1/keys", "use /v1/keys"),
		noRoute("GET /v1/v1/keys", "use /v1/keys"),
		noRoute("GET /v1/healthz", "use /healthz"),
		wrongMethod("GET /v1/keys/a%2Fb/bitfield", "POST"),
		wrongMethod("GET /v1/query/", "POST"),
		wrongMethod("POST /healthz", "GET, HEAD"),
		wrongMethod("POST /v1/keys/a", "GET, HEAD, PUT, PATCH, DELETE"),
	)
}

func TestATrailingSlashNeverReachesAnotherKey(t *testing.T) {
	f := start(t)
	f.play(t,
		put("a", "\x01"), put("a%2F", "\x03"),
		step{request: "PUT /db/3/v1/keys/a", body: "\x07", status: 201},
		noRoute("DELETE /v1/keys/a/", "%2F"), noRoute("GET /v1/keys/a/", "%2F"), noRoute("PUT /v1/keys/a/", "%2F"),
		noRoute("DELETE /v1/keys/a//", "%2F"), noRoute("DELETE /v1/keys/a%2F/", "%2F"), noRoute("DELETE /db/3/v1/keys/a/", "%2F"),
		step{request: "GET /v1/keys/a/bitcount/", want: `{"count":1}`},
		step{request: "GET /v1/keys/a%2F/bitcount/", want: `{"count":2}`},
		step{request: "GET /db/3/v1/keys/a/bitcount/", want: `{"count":3}`},
		step{request: "GET /v1/keys/?prefix=a/", want: `{"keys":["a/"]}`},
		step{request: "GET /db/3/healthz/", want: `{"status":"ok"}`},
	)
	_, _, metrics := f.send(t, step{request: "GET /metrics"})
	if want := `bitfield_http_requests_total{method="GET",route="/v1/keys/{key}/bitcount",status="200"} 3`; !strings.Contains(string(metrics), want) {
		t.Errorf("the metrics lack %s", want)
	}
}

func TestHeadIsGetWithoutTheBody(t *testing.T) {
	start(t).play(t,
		put("k", "\x03"),
		step{request: "HEAD /healthz", wantHeader: headers{"Content-Type": "application/json", "Content-Length": "16"}},
		step{request: "HEAD /readyz/"},
		step{request: "HEAD /db/3/v1/keys", wantHeader: headers{"Cache-Control": "no-store"}},
		step{request: "HEAD /v1/keys/k/ids", wantHeader: headers{"Bitfield-Count": "2"}},
		step{request: "HEAD /v1/keys/none/info", status: 404},
		step{request: "HEAD /v1/backup", wantHeader: headers{"Content-Type": "application/octet-stream"}},
		step{request: "HEAD /v1/query", status: 405},
	)
}

func TestPathsAreRepairedUnderAnEmbeddingProgramsPrefix(t *testing.T) {
	outer := chi.NewRouter()
	outer.Mount("/bits", start(t).router)
	for path, want := range map[string]string{"/bits/v1/keys/k/bitcount/": `{"count":0}`, "/bits/keys": "use /bits/v1/keys"} {
		w := httptest.NewRecorder()
		outer.ServeHTTP(w, httptest.NewRequest(http.MethodGet, "http://localhost"+path, nil))
		if !strings.Contains(w.Body.String(), want) {
			t.Errorf("%s: got %s", path, w.Body)
		}
	}
}

func TestAnAddedSubrouterDoesNotLeadToTheRoutesOfTheAPI(t *testing.T) {
	f := start(t)
	f.router.Route("/own", func(r chi.Router) { r.Get("/page", http.NotFound) })
	f.play(t, noRoute("GET /own/v1/keys", ""), noRoute("GET /own/healthz/", ""))
}
