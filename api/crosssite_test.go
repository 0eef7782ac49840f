package api_test

import (
	"net/http"
	"testing"

	"github.com/bitfield/bitfield/internal/problem"
)

func TestOtherSitesCanNeitherWriteNorRead(t *testing.T) {
	f := start(t)
	f.play(t, put("k", "v"))
	for _, c := range []struct {
		header headers
		want   string
	}{
		{headers{"Origin": "https://other.example"}, "forbidden_origin"},
		{headers{"Origin": "http://127.0.0.1:1"}, "forbidden_origin"},
		{headers{"Origin": "null"}, "forbidden_origin"},
		{headers{"Origin": "https://other.example", "Connection": "Upgrade", "Upgrade": "websocket"}, "forbidden_origin"},
		{headers{"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "no-cors"}, "forbidden_origin"},
		{headers{"Sec-Fetch-Site": "same-site"}, "forbidden_origin"},
		{headers{"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "navigate", "Sec-Fetch-Dest": "document"}, "forbidden_origin"},
		{headers{"Host": "other.example", "Origin": "http://other.example", "Sec-Fetch-Site": "same-origin"}, "forbidden_host"},
		{headers{"Host": "localhost.other.example:8080"}, "forbidden_host"},
		{headers{"Host": "127.0.0.1.other.example"}, "forbidden_host"},
	} {
		f.play(t,
			step{request: "POST /v1/command", body: "FLUSHALL", header: c.header, status: 403, want: c.want},
			step{request: "GET /v1/keys/k", header: c.header, status: 403, want: c.want},
		)
	}
	for _, header := range []headers{
		nil,
		{"Origin": f.url},
		{"Sec-Fetch-Site": "same-origin"},
		{"Sec-Fetch-Site": "none"},
		{"Host": "LOCALHOST:8080", "Origin": "http://localhost:8080"},
		{"Host": "app.localhost."},
		{"Host": "[::1]:8080"},
		{"Host": "bits.test:8080"},
	} {
		f.play(t, step{request: "GET /v1/keys/k", header: header, want: "v", wantHeader: headers{"Cross-Origin-Resource-Policy": "same-origin"}})
	}
}

func TestLinksOpenPagesButFramesDoNot(t *testing.T) {
	from := func(dest string) headers {
		return headers{"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "navigate", "Sec-Fetch-Dest": dest}
	}
	start(t).play(t,
		step{request: "GET /healthz", header: from("document"), want: `{"status":"ok"}`},
		step{request: "GET /healthz", header: from("iframe"), status: 403, want: "forbidden_origin"},
	)
}

func TestMiddlewareLeavesTheConnectionOpenToWebsockets(t *testing.T) {
	f := start(t)
	f.router.Get("/upgrade", func(w http.ResponseWriter, r *http.Request) {
		_, ok := w.(http.Hijacker)
		problem.Write(w, r, problem.Errorf(problem.InvalidRequest, "hijacker: %v", ok))
	})
	f.play(t, step{request: "GET /upgrade", status: 400, want: "invalid_request", detail: "hijacker: true"})
}

func TestAllowedOriginIsServedByCORSWithoutCredentials(t *testing.T) {
	const app = "https://app.test"
	preflight := func(origin string) headers {
		return headers{"Origin": origin, "Sec-Fetch-Site": "cross-site", "Access-Control-Request-Method": "PATCH"}
	}
	shared := headers{"Access-Control-Allow-Origin": app, "Access-Control-Allow-Credentials": "", "Vary": "Origin"}
	f := start(t)
	f.play(t,
		step{request: "GET /v1/keys/k", header: headers{"Origin": app, "Sec-Fetch-Site": "cross-site"}, status: 404, want: "key_not_found", wantHeader: shared},
		step{request: "OPTIONS /v1/keys/k", header: preflight(app + ".other.example"), status: 403, want: "forbidden_origin", detail: "--allow-origin", wantHeader: headers{"Access-Control-Allow-Origin": ""}},
		step{request: "GET /v1/keys/k", header: headers{"Origin": app, "Host": "other.example"}, status: 403, want: "forbidden_host", detail: "--allow-host"},
	)
}
