package web

import (
	"compress/gzip"
	"io"
	"net/http"
	"sync"

	"github.com/go-chi/chi/v5"
	swaggerui "github.com/swaggest/swgui/v5/static"

	"github.com/bitfield/bitfield/internal/problem"
)

// docsPolicy is the policy of the API reference. Swagger UI keeps its icons in
// data: URLs, and renders Markdown as sanitized markup, which trusted types forbid.
const docsPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; " +
	"img-src 'self' data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

// mountSwaggerUI serves the files that docs.html loads from Swagger UI. Each is
// unpacked at its first request, so a server whose reference nobody opens does not hold them.
func mountSwaggerUI(r chi.Router) {
	for _, name := range []string{"swagger-ui-bundle.js", "swagger-ui.css"} {
		load := sync.OnceValues(func() (*asset, error) { return unpackSwaggerUI(name) })
		serve := func(w http.ResponseWriter, r *http.Request) {
			file, err := load()
			if err != nil {
				problem.Write(w, r, err)
				return
			}
			file.ServeHTTP(w, r)
		}
		r.Get("/static/swagger-ui/"+name, serve)
		r.Head("/static/swagger-ui/"+name, serve)
	}
}

func unpackSwaggerUI(name string) (*asset, error) {
	packed, err := swaggerui.FS.Open(name + ".gz")
	if err != nil {
		return nil, err
	}
	defer func() { _ = packed.Close() }()
	text, err := gzip.NewReader(packed)
	if err != nil {
		return nil, err
	}
	body, err := io.ReadAll(text)
	if err != nil {
		return nil, err
	}
	return newAsset(name, body)
}
