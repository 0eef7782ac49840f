package api_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/go-chi/chi/v5"
)

// in sends a step to the database with the given number.
func in(number string, s step) step {
	s.request = strings.Replace(s.request, " /", " /db/"+number+"/", 1)
	return s
}

func TestAPrefixChoosesTheDatabaseOfEveryKeyInARequest(t *testing.T) {
	f := start(t)
	f.play(t, put("a%2Fb", "zero"), in("0", get("a%2Fb", "zero")))
	for _, s := range []step{
		absent("a%2Fb"),
		put("a%2Fb", "\x01"),
		post("batch", `{"steps":[{"key":"a/b","ops":[`+addOne+`]}]}`, `{"steps":[{"results":[2]}]}`),
		post("keys/not/bitop", `{"op":"not","keys":["a/b"]}`, `{"length":1}`),
		post("query", `{"expr":{"key":"not"},"store":"q"}`, `{"count":7}`),
		post("command", "BITCOUNT q", `{"result":7}`),
		{request: "GET /v1/keys/a%2Fb/ids", want: "6\n"},
		{request: "GET /v1/keys", want: `{"keys":["a/b","not","q"]}`},
		post("command", "FLUSHDB", `{"result":"OK"}`),
		absent("q"),
		{request: "GET /readyz", want: `{"status":"ok"}`},
		{request: "DELETE /v1/batch", status: 405, want: "method_not_allowed", wantHeader: headers{"Allow": "POST"}},
		{request: "GET /db/1/v1/keys", status: 404, want: "not_found"},
	} {
		f.play(t, in("15", s))
	}
	f.play(t, step{request: "GET /v1/keys", want: `{"keys":["a/b"]}`}, get("a%2Fb", "zero"))

	_, _, metrics := f.send(t, in("3", step{request: "GET /metrics"}))
	if want := `{method="POST",route="/v1/query",status="200"} 1`; !strings.Contains(string(metrics), want) {
		t.Errorf("the metrics lack %s", want)
	}
}

func TestAPrefixOpensNoWayAroundARefusal(t *testing.T) {
	f := start(t)
	for _, number := range []string{"16", "-1", "03", "+3", "%33", "x", "", "99999999999999999999"} {
		f.play(t, in(number, step{request: "PUT /v1/keys/k", status: 404, want: "not_found", detail: "use /db/0 to /db/15"}))
	}
	link := headers{"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "navigate", "Sec-Fetch-Dest": "document"}
	f.play(t, in("3", step{request: "GET /v1/keys/k", header: link, status: 403, want: "forbidden_origin"}))
}

func TestEachDatabaseHasItsOwnIdempotencyKeys(t *testing.T) {
	appends := func(replayed string) step {
		s := under("once", post("command", "APPEND k x", `{"result":1}`))
		s.wantHeader = headers{"Idempotency-Replayed": replayed}
		return s
	}
	start(t).play(t, appends(""), in("1", appends("")), in("2", appends("")), in("1", appends("true")), in("0", appends("true")))
}

func TestAPrefixWorksInAnotherProgramsRouter(t *testing.T) {
	f := start(t)
	f.play(t, in("3", put("k", "three")))
	f.router.Get("/db/own/page", func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write([]byte("own")) })
	outer := chi.NewRouter()
	outer.Mount("/{database}", f.router)
	for path, want := range map[string]string{"/7/db/3/v1/keys/k": "three", "/7/db/own/page": "own", "/3/v1/keys": `{"keys":[]}` + "\n"} {
		reply := httptest.NewRecorder()
		outer.ServeHTTP(reply, httptest.NewRequestWithContext(t.Context(), http.MethodGet, "http://localhost"+path, nil))
		if got := reply.Body.String(); got != want {
			t.Errorf("%s: got %q", path, got)
		}
	}
}
