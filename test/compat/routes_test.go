package compat

import (
	"context"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/getkin/kin-openapi/openapi3"
	"nhooyr.io/websocket"

	"github.com/bitfield/bitfield/internal/testkit"
)

// pages lists the routes for browsers, which openapi.yaml leaves out. Their files
// under /static/ are no promise, because only the pages themselves load them.
var pages = []string{"/", "/c/{name}", "/console", "/docs"}

// A route counts only if openapi.yaml describes it and the server answers on it.
func TestReleasedRoutesAreStillServed(t *testing.T) {
	s := testkit.Start(t)
	if isServed(s, http.MethodGet, "/v1/nothing") || isServed(s, http.MethodPost, "/healthz") {
		t.Fatal("this test no longer recognises the reply to an unknown route")
	}
	var facts []string
	for _, op := range operations(servedSpec(t, s)) {
		createExamples(s)
		switch {
		case op.Responses.Status(http.StatusSwitchingProtocols) != nil:
			if opensWebsocket(t, s, op.path) {
				facts = append(facts, op.route()+" is a websocket")
			}
		case isServed(s, op.method, op.path):
			facts = append(facts, op.route())
		}
	}
	for _, path := range pages {
		for _, method := range []string{http.MethodGet, http.MethodHead} {
			reply := s.Do(method, examplePath(path), "")
			if reply.Status == http.StatusOK && strings.HasPrefix(reply.Header.Get("Content-Type"), "text/html") {
				facts = append(facts, method+" "+path+" is a page")
			}
		}
	}
	checkBaseline(t, "routes.txt", facts)
}

// servedSpec returns the openapi.yaml that is built into the binary.
func servedSpec(t *testing.T, s *testkit.Server) *openapi3.T {
	t.Helper()
	spec, err := openapi3.NewLoader().LoadFromData(s.OK(http.MethodGet, "/openapi.yaml", "").Body)
	must(t, err)
	return spec
}

// An operation is one method on one path of the spec.
type operation struct {
	*openapi3.Operation
	method, path string
	parameters   openapi3.Parameters // those of the path too
}

func (op operation) route() string { return op.method + " " + op.path }

func operations(spec *openapi3.T) []operation {
	var all []operation
	for path, item := range spec.Paths.Map() {
		for method, op := range item.Operations() {
			all = append(all, operation{op, method, path, slices.Concat(item.Parameters, op.Parameters)})
		}
	}
	return all
}

// examplePath fills in the parameters of a path.
var examplePath = strings.NewReplacer(
	"{key}", "example", "{name}", "example", "{offset}", "0", "{x}", "0", "{y}", "0", "{id}", "0123456789abcdef",
).Replace

// createExamples makes the key and the canvas that examplePath names. An earlier
// request may have deleted them.
func createExamples(s *testkit.Server) {
	s.OK(http.MethodPut, examplePath("/v1/keys/{key}"), "bytes")
	s.OK(http.MethodPut, examplePath("/v1/canvases/{name}"), `{"width":4,"height":2,"palette":["#FFFFFF","#000000"],"cooldown_ms":0}`)
}

// isServed reports whether a request reaches a handler, which may well refuse its empty body.
func isServed(s *testkit.Server, method, path string) bool {
	status := s.Do(method, examplePath(path), "").Status
	return status != http.StatusNotFound && status != http.StatusMethodNotAllowed
}

func opensWebsocket(t *testing.T, s *testkit.Server, path string) bool {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	conn, _, err := websocket.Dial(ctx, s.URL+examplePath(path), nil)
	if err != nil {
		t.Log(err)
		return false
	}
	_ = conn.CloseNow()
	return true
}
