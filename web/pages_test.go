package web

import (
	"io/fs"
	"net/http"
	"net/http/httptest"
	"path"
	"regexp"
	"strings"
	"testing"

	"github.com/go-chi/chi/v5"

	"github.com/bitfield/bitfield/static"
)

func requestPage(method, target, ifNoneMatch string) *httptest.ResponseRecorder {
	router := chi.NewRouter()
	mountPages(router)
	request := httptest.NewRequest(method, target, nil)
	if ifNoneMatch != "" {
		request.Header.Set("If-None-Match", ifNoneMatch)
	}
	reply := httptest.NewRecorder()
	router.ServeHTTP(reply, request)
	return reply
}

func TestPagesAreServedWithTheirTypeUnderThePolicy(t *testing.T) {
	for target, want := range map[string]string{
		"/":                      "text/html; charset=utf-8",
		"/console":               "text/html; charset=utf-8",
		"/c/party":               "text/html; charset=utf-8",
		"/static/canvas/main.js": "text/javascript; charset=utf-8",
		"/static/css/tokens.css": "text/css; charset=utf-8",
		"/static/favicon.svg":    "image/svg+xml",
	} {
		for _, method := range []string{http.MethodGet, http.MethodHead} {
			reply := requestPage(method, target, "")
			if got := reply.Header().Get("Content-Type"); reply.Code != http.StatusOK || got != want {
				t.Errorf("%s %s = %d %q, want 200 %q", method, target, reply.Code, got, want)
			}
			policy := reply.Header().Get("Content-Security-Policy")
			if !strings.HasPrefix(policy, "default-src 'self';") || strings.Contains(policy, "unsafe") {
				t.Errorf("%s %s has the policy %q", method, target, policy)
			}
		}
	}
}

func TestAnAssetIsSentAgainOnlyIfItsETagDiffers(t *testing.T) {
	etag := requestPage(http.MethodGet, "/", "").Header().Get("ETag")
	if reply := requestPage(http.MethodGet, "/", etag); reply.Code != http.StatusNotModified {
		t.Errorf("with its own ETag: %d, want 304", reply.Code)
	}
	if reply := requestPage(http.MethodGet, "/static/favicon.svg", etag); reply.Code != http.StatusOK {
		t.Errorf("with another file's ETag: %d, want 200", reply.Code)
	}
}

func TestOnlyAssetsAreServed(t *testing.T) {
	for _, target := range []string{"/static/", "/static/css/", "/static/static.go", "/static/../go.mod"} {
		if reply := requestPage(http.MethodGet, target, ""); reply.Code != http.StatusNotFound {
			t.Errorf("GET %s = %d, want 404", target, reply.Code)
		}
	}
}

// A folder left out of the embed directive would otherwise show only in a browser.
func TestEveryFileThatAPageLoadsIsServed(t *testing.T) {
	reference := regexp.MustCompile(`(?:href=|src=|from )"(/static/[^"]+|\.[^"]+)"`)
	checked := 0
	err := fs.WalkDir(static.Files, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		body, err := static.Files.ReadFile(name)
		for _, match := range reference.FindAllSubmatch(body, -1) {
			target := string(match[1])
			if !path.IsAbs(target) {
				target = path.Join("/static", path.Dir(name), target)
			}
			if reply := requestPage(http.MethodGet, target, ""); reply.Code != http.StatusOK {
				t.Errorf("%s loads %s: %d", name, target, reply.Code)
			}
			checked++
		}
		return err
	})
	if err != nil || checked == 0 {
		t.Fatalf("checked %d references: %v", checked, err)
	}
}
