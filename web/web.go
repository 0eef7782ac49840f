package web

import (
	"cmp"
	"context"
	"log/slog"
	"net/http"

	"github.com/go-chi/chi/v5"

	"github.com/bitfield/bitfield/access"
	"github.com/bitfield/bitfield/internal/auth"
	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
	"github.com/bitfield/bitfield/web/internal/canvas"
	"github.com/bitfield/bitfield/web/internal/hub"
)

// Options configures a [Site].
type Options struct {
	// Logger receives the site's own failures. Nil means [slog.Default].
	Logger *slog.Logger
	// Access says who may do what. Nil lets everyone do everything.
	Access *access.Policy
}

// Site is the pages, canvases and websockets of one store.
type Site struct {
	hub      *hub.Hub
	canvases *canvas.Service
	policy   *auth.Policy
}

// New returns a site over st, and creates the canvas "main" if st lacks it. Close the
// site before st.
func New(st *store.Store, opts Options) (*Site, error) {
	policy := auth.For(opts.Access)
	h := hub.New(st, cmp.Or(opts.Logger, slog.Default()), policy)
	canvases, err := canvas.New(context.Background(), st, h, policy)
	if err != nil {
		h.Close()
		return nil, err
	}
	return &Site{hub: h, canvases: canvases, policy: policy}, nil
}

// Mount adds the site's routes to r. The middleware of r must refuse foreign
// origins: browsers let any page open a websocket, and the site does not check.
func (s *Site) Mount(r chi.Router) {
	r.Method(http.MethodGet, "/v1/keys/{key}/watch", s.policy.Require(auth.Reader, s.hub))
	s.canvases.Mount(r.With(onlyInDatabase0))
	mountPages(r)
}

// onlyInDatabase0 refuses a request for a canvas of another database.
func onlyInDatabase0(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if database := httpio.Database(r); database != 0 {
			problem.Write(w, r, problem.Errorf(problem.NotFound, "canvases are only in database 0: leave /db/%d out of the path", database))
			return
		}
		next.ServeHTTP(w, r)
	})
}

// Close ends every websocket with status 1001, and refuses new ones.
// [http.Server.Shutdown] does not end websockets. A silent peer delays Close by a
// second or two.
func (s *Site) Close() { s.hub.Close() }
