package web

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"net/http"
	"path"
	"time"

	"github.com/go-chi/chi/v5"

	"github.com/bitfield/bitfield/static"
)

// contentPolicy allows nothing inline and nothing from another host. Trusted
// types make the browser refuse any script that would turn text into markup.
const contentPolicy = "default-src 'self'; object-src 'none'; base-uri 'none'; form-action 'self'; " +
	"frame-ancestors 'none'; require-trusted-types-for 'script'"

// pageRoutes gives the addresses of each page. Other files are served under /static/.
var pageRoutes = map[string][]string{
	"canvas.html":  {"/", "/c/{name}"},
	"console.html": {"/console"},
	"docs.html":    {"/docs"},
}

// assetTypes is a fixed table, because package mime asks the operating system. Some
// Windows machines give JavaScript the type text/plain, which browsers refuse to run
// as a module.
var assetTypes = map[string]string{
	".css":  "text/css; charset=utf-8",
	".html": "text/html; charset=utf-8",
	".js":   "text/javascript; charset=utf-8",
	".svg":  "image/svg+xml",
}

// mountPages adds a route for each embedded file, so any other path gets the router's own 404.
func mountPages(r chi.Router) {
	err := fs.WalkDir(static.Files, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		file, err := loadAsset(name)
		if err != nil {
			return err
		}
		routes, isPage := pageRoutes[name]
		if !isPage {
			routes = []string{"/static/" + name}
		}
		for _, route := range routes {
			r.Method(http.MethodGet, route, file)
			r.Method(http.MethodHead, route, file)
		}
		return nil
	})
	if err != nil {
		panic(err) // The files are compiled in, so only a faulty build gets here.
	}
	mountSwaggerUI(r)
}

// An asset is one embedded file, ready to serve.
type asset struct {
	body        []byte
	contentType string
	policy      string
	etag        string
}

func loadAsset(name string) (*asset, error) {
	body, err := static.Files.ReadFile(name)
	if err != nil {
		return nil, err
	}
	return newAsset(name, body)
}

func newAsset(name string, body []byte) (*asset, error) {
	contentType, ok := assetTypes[path.Ext(name)]
	if !ok {
		return nil, fmt.Errorf("static/%s has no entry in assetTypes", name)
	}
	policy := contentPolicy
	if name == "docs.html" {
		policy = docsPolicy
	}
	sum := sha256.Sum256(body)
	return &asset{body: body, contentType: contentType, policy: policy, etag: fmt.Sprintf(`"%x"`, sum[:12])}, nil
}

func (a *asset) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	h := w.Header()
	h.Set("Content-Type", a.contentType)
	h.Set("Content-Security-Policy", a.policy)
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("Referrer-Policy", "same-origin")
	h.Set("ETag", a.etag)
	// Browsers revalidate on each load, so an upgrade never mixes old and new modules.
	h.Set("Cache-Control", "no-cache")
	http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(a.body))
}
