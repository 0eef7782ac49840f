package server

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"mime"
	"net/http"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/go-chi/chi/v5"
	"nhooyr.io/websocket"

	"github.com/bitfield/bitfield/internal/apitest"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

// isPage reports whether a route is for browsers, and so has no place in the spec.
func isPage(route string) bool {
	return route == "/" || route == "/c/{name}" || route == "/console" || route == "/docs" || route == "/favicon.ico" || strings.HasPrefix(route, "/static/")
}

func TestSpecAndRouterHaveTheSameRoutes(t *testing.T) {
	st, err := store.Open(store.Options{Dir: t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = st.Close() }()
	router, site, err := newRouter(&Config{Spec: readSpec(t)}, st)
	if err != nil {
		t.Fatal(err)
	}
	defer site.Close()

	described := map[string]bool{}
	for path, item := range apitest.Spec(t).Paths.Map() {
		for method := range item.Operations() {
			described[method+" "+path] = true
		}
	}
	err = chi.Walk(router, func(method, route string, _ http.Handler, _ ...func(http.Handler) http.Handler) error {
		if !isPage(route) && !described[method+" "+route] {
			t.Errorf("%s %s is missing from openapi.yaml", method, route)
		}
		delete(described, method+" "+route)
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	for route := range described {
		t.Errorf("%s is in openapi.yaml but is not served", route)
	}
}

func TestEveryErrorCodeIsDocumented(t *testing.T) {
	codes := problem.Codes()
	if enum := apitest.Spec(t).Components.Schemas["ErrorCode"].Value.Enum; fmt.Sprint(enum) != fmt.Sprint(codes) {
		t.Errorf("openapi.yaml lists %v, want %v", enum, codes)
	}
	manual, err := os.ReadFile("../../docs/api.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, code := range codes {
		if !bytes.Contains(manual, []byte("`"+code+"`")) {
			t.Errorf("../../docs/api.md lacks %s", code)
		}
	}
}

// The generator ogen stops at the first thing that it cannot turn into code.
func TestSpecHasNothingThatStopsOgen(t *testing.T) {
	spec := apitest.Spec(t)
	for path, item := range spec.Paths.Map() {
		for _, op := range item.Operations() {
			var contents []openapi3.Content
			if op.RequestBody != nil {
				contents = append(contents, op.RequestBody.Value.Content)
			}
			for _, response := range op.Responses.Map() {
				contents = append(contents, response.Value.Content)
			}
			for _, content := range contents {
				for kind, media := range content {
					if !strings.HasSuffix(kind, "json") && !media.Schema.Value.Type.Is("string") && media.Extensions["x-ogen-raw-response"] != true {
						t.Errorf("%s: a body of %s must be a string, or have x-ogen-raw-response", path, kind)
					}
				}
			}
		}
	}
	for name, schema := range spec.Components.Schemas {
		checkUnions(t, name, schema.Value)
	}
}

// checkUnions checks that the JSON type of a value tells the choices of each anyOf apart.
func checkUnions(t *testing.T, name string, schema *openapi3.Schema) {
	seen := map[string]bool{}
	for _, choice := range schema.AnyOf {
		kind := fmt.Sprint(choice.Value.Type.Slice())
		if seen[kind] {
			t.Errorf("%s has two choices of the type %s", name, kind)
		}
		seen[kind] = true
	}
	for _, part := range slices.Concat(schema.AnyOf, slices.Collect(maps.Values(schema.Properties)), openapi3.SchemaRefs{schema.Items}) {
		if part != nil && part.Ref == "" {
			checkUnions(t, name, part.Value)
		}
	}
}

// examples returns a body's examples by name; a lone one is named "".
func examples(media *openapi3.MediaType) map[string]any {
	if len(media.Examples) == 0 {
		return map[string]any{"": media.Example}
	}
	named := map[string]any{}
	for name, example := range media.Examples {
		named[name] = example.Value.Value
	}
	return named
}

func TestSpecExamplesRunAsShown(t *testing.T) {
	base := start(t)
	for path, item := range apitest.Spec(t).Paths.Map() {
		for method, op := range item.Operations() {
			if op.Responses.Status(http.StatusSwitchingProtocols) != nil {
				continue // see TestWatchMessagesFitTheSpec
			}
			bodies := map[string]any{"": ""}
			if op.RequestBody != nil {
				bodies = examples(slices.Collect(maps.Values(op.RequestBody.Value.Content))[0])
			}
			for name, body := range bodies {
				t.Run(op.OperationID+"/"+name, func(t *testing.T) {
					for _, command := range []string{"FLUSHALL", "SET mykey foobar"} {
						apitest.Do(t, apitest.NewRequest(t, http.MethodPost, base+"/v1/command", strings.NewReader(command)))
					}
					if strings.HasPrefix(path, "/v1/canvases") {
						if png := prepareDemo(t, base); body == nil {
							body = png
						}
					}
					status, header, got := apitest.Do(t, exampleRequest(t, method, base+path, slices.Concat(item.Parameters, op.Parameters), body))
					if status/100 != 2 {
						t.Fatalf("got %d %s", status, got)
					}
					kind, _, _ := mime.ParseMediaType(header.Get("Content-Type"))
					if media := op.Responses.Status(status).Value.Content[kind]; media != nil && !shows(t, kind, got, examples(media)[name]) {
						t.Errorf("got %.300s, but the example is %v", got, examples(media)[name])
					}
				})
			}
		}
	}
}

// prepareDemo makes the canvas of the examples afresh, and returns it as a PNG.
func prepareDemo(t *testing.T, base string) string {
	t.Helper()
	demo := base + "/v1/canvases/demo"
	const settings = `{"width":4,"height":2,"palette":["#FFFFFF","#222222","#E50000","#0083C7"],"cooldown_ms":5000}`
	apitest.Do(t, apitest.NewRequest(t, http.MethodDelete, demo, nil))
	apitest.Do(t, apitest.NewRequest(t, http.MethodPut, demo, strings.NewReader(settings)))
	apitest.Do(t, apitest.NewRequest(t, http.MethodPut, base+"/v1/keys/canvas:demo", strings.NewReader("fo")))
	_, _, png := apitest.Do(t, apitest.NewRequest(t, http.MethodGet, demo+"/image.png", nil))
	return string(png)
}

// varying matches the times and opaque marks that no example can foretell.
var varying = regexp.MustCompile(`"(version|id|now|time|first|last)":("[^"]+"|\d+)`)

// steady returns JSON in one form, without the values that vary.
func steady(value any) string {
	text, _ := json.Marshal(value) // it was decoded from JSON or YAML
	return varying.ReplaceAllString(string(text), "$1")
}

func exampleRequest(t *testing.T, method, target string, params openapi3.Parameters, body any) *http.Request {
	t.Helper()
	query, header := url.Values{}, http.Header{}
	for _, ref := range params {
		switch p, value := ref.Value, fmt.Sprint(ref.Value.Example); {
		case p.Example == nil:
		case p.In == openapi3.ParameterInPath:
			target = strings.Replace(target, "{"+p.Name+"}", url.PathEscape(value), 1)
		case p.In == openapi3.ParameterInQuery:
			query.Set(p.Name, value)
		default:
			header.Set(p.Name, value)
		}
	}
	text, ok := body.(string)
	if !ok {
		encoded, err := json.Marshal(body)
		if err != nil {
			t.Fatal(err)
		}
		text = string(encoded)
	}
	req := apitest.NewRequest(t, method, target, strings.NewReader(text))
	req.URL.RawQuery, req.Header = query.Encode(), header
	return req
}

// shows reports whether a reply is what its example shows. The examples of long
// documents are excerpts, and bytes that are not text have none.
func shows(t *testing.T, kind string, got []byte, example any) bool {
	switch kind {
	case "application/json":
		var value any
		return json.Unmarshal(got, &value) == nil && steady(value) == steady(example)
	case "application/yaml":
		return bytes.Equal(got, readSpec(t))
	case "text/plain":
		return bytes.Contains(got, fmt.Append(nil, example))
	default:
		return string(got) == example || (example == nil && !utf8.Valid(got))
	}
}

func TestWatchMessagesFitTheSpec(t *testing.T) {
	base := start(t)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	conn, _, err := websocket.Dial(ctx, base+"/v1/keys/k/watch?presence=true", nil)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = conn.CloseNow() }()
	for _, c := range []struct{ command, want string }{{"GET k", "presence"}, {"SETBIT k 9 1", "change"}, {"DEL k", "reset"}} {
		apitest.Do(t, apitest.NewRequest(t, http.MethodPost, base+"/v1/command", strings.NewReader(c.command)))
		for message := []byte(nil); !bytes.Contains(message, []byte(`"type":"`+c.want+`"`)); {
			_, message, err = conn.Read(ctx)
			if err != nil {
				t.Fatalf("waiting for %s: %v", c.want, err)
			}
			apitest.CheckSchema(t, "WatchMessage", message)
		}
	}
}
