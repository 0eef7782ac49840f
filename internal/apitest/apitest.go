package apitest

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"

	"github.com/bitfield/bitfield/internal/dbprefix"
)

var load = sync.OnceValues(func() (*openapi3.T, error) {
	openapi3filter.RegisterBodyDecoder("image/png", openapi3filter.FileBodyDecoder)
	dir, err := os.Getwd()
	if err != nil {
		return nil, err
	}
	for {
		data, err := os.ReadFile(filepath.Join(dir, "openapi.yaml"))
		if errors.Is(err, os.ErrNotExist) && dir != filepath.Dir(dir) {
			dir = filepath.Dir(dir)
			continue
		}
		if err != nil {
			return nil, err
		}
		spec, err := openapi3.NewLoader().LoadFromData(data)
		if err != nil {
			return nil, err
		}
		// The published schemas leave room for new fields. Here, a field that
		// they do not describe is a fault.
		for _, schema := range spec.Components.Schemas {
			if len(schema.Value.Properties) > 0 {
				schema.Value.AdditionalProperties.Has = new(false)
			}
		}
		return spec, spec.Validate(context.Background())
	}
})

// Spec returns the project's openapi.yaml, validated. Callers must not change it.
func Spec(t testing.TB) *openapi3.T {
	t.Helper()
	spec, err := load()
	if err != nil {
		t.Fatalf("openapi.yaml: %v", err)
	}
	return spec
}

// NewRequest returns a request that stays usable during the cleanup of the test.
func NewRequest(t testing.TB, method, url string, body io.Reader) *http.Request {
	t.Helper()
	req, err := http.NewRequestWithContext(context.WithoutCancel(t.Context()), method, url, body)
	if err != nil {
		t.Fatal(err)
	}
	return req
}

// Do sends req, fails the test if the reply departs from the spec, and returns
// the reply's status, header and body.
func Do(t testing.TB, req *http.Request) (int, http.Header, []byte) {
	t.Helper()
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = resp.Body.Close() }()
	body, err := io.ReadAll(resp.Body)
	if err != nil {
		t.Fatal(err)
	}
	Check(t, resp, body)
	return resp.StatusCode, resp.Header, body
}

// Check fails the test if resp, whose body has been read, departs from the
// spec. A request for which the spec has no operation must get a problem.
func Check(t testing.TB, resp *http.Response, body []byte) {
	t.Helper()
	if err := check(Spec(t), resp, body); err != nil {
		t.Errorf("%s %.80s: the %d reply departs from openapi.yaml: %v", resp.Request.Method, resp.Request.URL, resp.StatusCode, err)
	}
}

// CheckSchema fails the test unless data is JSON that fits the named schema,
// such as WatchMessage.
func CheckSchema(t testing.TB, name string, data []byte) {
	t.Helper()
	if err := fits(Spec(t), name, data); err != nil {
		t.Errorf("%.200s is no %s: %v", data, name, err)
	}
}

func fits(spec *openapi3.T, name string, data []byte) error {
	var value any
	if err := json.Unmarshal(data, &value); err != nil {
		return err
	}
	return spec.Components.Schemas[name].Value.VisitJSON(value)
}

func check(spec *openapi3.T, resp *http.Response, body []byte) error {
	route := findRoute(spec, resp.Request)
	if route == nil {
		if resp.Request.Method == http.MethodHead && resp.StatusCode >= http.StatusBadRequest {
			return nil // the problem is not sent
		}
		if kind := resp.Header.Get("Content-Type"); kind != "application/problem+json" {
			return fmt.Errorf("an undescribed route answered with %q", kind)
		}
		return fits(spec, "Problem", body)
	}
	described := route.Operation.Responses.Status(resp.StatusCode)
	if described == nil && resp.StatusCode < http.StatusBadRequest {
		return errors.New("the status is not described")
	}
	if described != nil && len(described.Value.Content) == 0 && len(body) > 0 {
		return errors.New("no body is described")
	}
	// The validator skips HEAD and 304 replies, so their required headers are checked
	// here.
	if described != nil {
		for name, header := range described.Value.Headers {
			if header.Value.Required && resp.Header.Get(name) == "" {
				return fmt.Errorf("the header %s is missing", name)
			}
		}
	}
	return openapi3filter.ValidateResponse(context.Background(), &openapi3filter.ResponseValidationInput{
		RequestValidationInput: &openapi3filter.RequestValidationInput{Request: resp.Request, Route: route},
		Status:                 resp.StatusCode,
		Header:                 resp.Header,
		Body:                   io.NopCloser(bytes.NewReader(body)),
		Options:                &openapi3filter.Options{IncludeResponseStatus: true},
	})
}

// findRoute matches the escaped path, since a key may hold a slash. As the server does, it takes HEAD
// for GET, and ignores a trailing slash unless that follows a key.
func findRoute(spec *openapi3.T, req *http.Request) *routers.Route {
	sent, slashed := strings.CutSuffix(dbprefix.Strip(req.URL.EscapedPath()), "/")
	segments := strings.Split(sent, "/")
next:
	for path, item := range spec.Paths.Map() {
		pattern := strings.Split(path, "/")
		operation := item.Operations()[req.Method]
		if operation == nil && req.Method == http.MethodHead {
			operation = item.Get
		}
		if operation == nil || len(pattern) != len(segments) || slashed && strings.HasSuffix(path, "{key}") {
			continue
		}
		for i, want := range pattern {
			if want != segments[i] && (!strings.HasPrefix(want, "{") || segments[i] == "") {
				continue next
			}
		}
		return &routers.Route{Spec: spec, Path: path, PathItem: item, Method: req.Method, Operation: operation}
	}
	return nil
}
