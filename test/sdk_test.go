package test

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"sync"
	"testing"

	"github.com/bitfield/bitfield/internal/apitest"
	"github.com/bitfield/bitfield/internal/testkit"
)

// awkwardKey holds all that a client must escape, and an escape that it must not undo.
const awkwardKey = "a/b #1?100% %2F+é日本"

// startCovered starts a server that wants fullToken, and returns the URL of a
// proxy to it. Every reply must fit openapi.yaml, and by the end of the test
// every operation must have succeeded, but for websockets and the spec's own download.
func startCovered(t *testing.T) string {
	t.Helper()
	s := testkit.Start(t, "--token", fullToken)
	target, err := url.Parse(s.URL)
	must(t, err)
	var succeeded sync.Map
	var operations []string
	mux := http.NewServeMux()
	for path, item := range apitest.Spec(t).Paths.Map() {
		for method, op := range item.Operations() {
			if op.Responses.Status(http.StatusSwitchingProtocols) != nil || op.OperationID == "getSpec" {
				continue
			}
			operations = append(operations, op.OperationID)
			proxy := &httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
				r.SetURL(target)
				r.Out.Header.Del("Accept-Encoding") // the check needs plain bodies
			}}
			proxy.ModifyResponse = func(resp *http.Response) error {
				body, err := io.ReadAll(resp.Body)
				_ = resp.Body.Close()
				resp.Body = io.NopCloser(bytes.NewReader(body))
				apitest.Check(t, resp, body)
				if resp.StatusCode/100 == 2 {
					succeeded.Store(op.OperationID, true)
				}
				return err
			}
			mux.Handle(method+" "+path, proxy)
		}
	}
	front := httptest.NewServer(mux)
	t.Cleanup(func() {
		front.Close()
		uncalled := slices.DeleteFunc(operations, func(id string) bool { _, ok := succeeded.Load(id); return ok })
		if len(uncalled) > 0 && !t.Failed() {
			t.Errorf("the client made no successful call of %v", uncalled)
		}
	})
	return front.URL
}

// writeSnippets joins the code blocks of docs/sdks.md in one language into a
// file, aimed at a new server.
func writeSnippets(t *testing.T, language, file string) {
	t.Helper()
	manual, err := os.ReadFile(filepath.Join("..", "docs", "sdks.md"))
	must(t, err)
	var code []byte
	for _, block := range regexp.MustCompile("(?s)```"+language+"\r?\n(.*?)```").FindAllSubmatch(manual, -1) {
		code = append(code, block[1]...)
	}
	code = bytes.ReplaceAll(code, []byte("http://localhost:8080"), []byte(testkit.Start(t).URL))
	must(t, os.MkdirAll(filepath.Dir(file), 0o755))
	must(t, os.WriteFile(file, code, 0o644))
}

func TestGoSnippetOfTheManualRuns(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "main.go")
	writeSnippets(t, "go", file)
	wantOutput(t, runClient(t, "", testkit.Need(t, "go"), "run", file), "visits: 1\n")
}

// The types are generated afresh, so tsc holds both programs to the present spec.
func TestTypeScriptClientCallsEveryOperation(t *testing.T) {
	t.Parallel()
	needLibrary(t, "openapi-typescript", "node", "-e", "require.resolve('openapi-typescript', {paths: ['sdk']})")
	writeSnippets(t, "ts", filepath.Join("sdk", "build", "manual.ts"))
	runClient(t, "", testkit.Need(t, "npm"), "run", "build", "--prefix", "sdk")

	compiled := filepath.Join("sdk", "build", "js")
	wantOutput(t, runClient(t, "", "node", filepath.Join(compiled, "client.js"), startCovered(t), fullToken, awkwardKey), "passed\n")
	wantOutput(t, runClient(t, "", "node", filepath.Join(compiled, "build", "manual.js")), "visits: 1\n", "9223372036854775807n\n")
}
