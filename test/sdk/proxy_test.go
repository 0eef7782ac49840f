package sdk_test

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"slices"
	"sync"
	"testing"

	"github.com/bitfield/bitfield/internal/apitest"
	"github.com/bitfield/bitfield/internal/testkit"
)

// awkwardKey has the characters that a client must escape, and a "%2F" that it must not
// decode.
const awkwardKey = "a/b #1?100% %2F+é日本"

// startCheckingProxy starts a server that requires testkit.FullToken, and returns the URL
// of a proxy to it. Every reply must fit openapi.yaml. By the end of the test every
// operation must have succeeded, except for websockets and the download of the spec.
func startCheckingProxy(t *testing.T) string {
	t.Helper()
	s := testkit.Start(t, "--token", testkit.FullToken)
	target, err := url.Parse(s.URL)
	testkit.Must(t, err)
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
