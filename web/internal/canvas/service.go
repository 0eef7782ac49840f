package canvas

import (
	"context"
	"fmt"
	"net/http"
	"sync"

	"github.com/go-chi/chi/v5"

	"github.com/bitfield/bitfield/internal/auth"
	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
	"github.com/bitfield/bitfield/web/internal/hub"
)

// Service serves the canvases of one store.
type Service struct {
	store  *store.Store
	hub    *hub.Hub
	policy *auth.Policy
	signer *signer

	parsed   sync.Map // name to *canvas; used only while its version is the store's
	pictures *pictureCache

	// Placements share this lock, and a change to a shorter palette takes it alone. That
	// change starts again whenever a pixel is written, so on a busy canvas it would
	// otherwise never finish. Its safety comes from its guard, and not from this lock.
	placing sync.RWMutex

	// Each kind of heavy work has its own queue, so that many visitors browsing the
	// history delay neither the loading of the page nor a moderator.
	boards, renders, lookups, edits, imports *jobQueue
}

// New returns the canvases of st, and creates the canvas "main" if it is missing. It
// writes nothing to a store that has that canvas.
func New(ctx context.Context, st *store.Store, h *hub.Hub, policy *auth.Policy) (*Service, error) {
	s := &Service{
		store: st, hub: h, policy: policy,
		pictures: newPictureCache(64<<20, 256<<20),
		boards:   newJobQueue(2, maxCanvases),
		renders:  newJobQueue(1, 16),
		lookups:  newJobQueue(2, 128),
		edits:    newJobQueue(1, 16),
		imports:  newJobQueue(1, 4),
	}
	var err error
	s.signer, err = loadSigner(ctx, st)
	if err != nil {
		return nil, fmt.Errorf("preparing the visitors' secret: %w", err)
	}
	if err := s.ensureMain(ctx); err != nil {
		return nil, fmt.Errorf("preparing the canvas %q: %w", mainName, err)
	}
	return s, nil
}

// Mount adds the routes to r.
func (s *Service) Mount(r chi.Router) {
	const one = "/v1/canvases/{name}"
	for _, route := range []struct {
		role            auth.Role
		method, pattern string
		serve           handler
	}{
		{auth.Visitor, http.MethodGet, "/v1/canvases", s.listCanvases},
		{auth.Visitor, http.MethodGet, one, named(s.getCanvas)},
		{auth.Admin, http.MethodPut, one, idempotent(named(s.putCanvas))},
		{auth.Admin, http.MethodDelete, one, named(s.deleteCanvas)},
		{auth.Visitor, http.MethodGet, one + "/visitor", named(s.getVisitor)},
		{auth.Visitor, http.MethodPost, one + "/pixels", named(s.placePixel)},
		{auth.Visitor, http.MethodGet, one + "/pixels/{x}/{y}", named(s.getPixel)},
		{auth.Visitor, http.MethodGet, one + "/board", named(s.getBoard)},
		{auth.Visitor, http.MethodGet, one + "/watch", named(s.watch)},
		{auth.Visitor, http.MethodGet, one + "/history", named(s.getHistory)},
		{auth.Visitor, http.MethodGet, one + "/heatmap", named(s.getHeatmap)},
		{auth.Visitor, http.MethodGet, one + "/image.png", named(s.getImage)},
		{auth.Admin, http.MethodPut, one + "/image.png", named(s.putImage)},
		{auth.Admin, http.MethodPut, one + "/frozen", idempotent(named(s.putFrozen))},
		{auth.Admin, http.MethodPost, one + "/fill", idempotent(named(s.fill))},
		{auth.Admin, http.MethodPost, one + "/rollback", idempotent(named(s.rollback))},
		{auth.Admin, http.MethodGet, one + "/bans", named(s.listBans)},
		{auth.Admin, http.MethodPut, one + "/bans/{id}", named(s.changeBan)},
		{auth.Admin, http.MethodDelete, one + "/bans/{id}", named(s.changeBan)},
	} {
		r.Method(route.method, route.pattern, s.policy.Require(route.role, s.withLocalReads(route.role, route.serve)))
	}
}

// withLocalReads lets h read this node's copy of the data, so that visitors can view a
// canvas without a quorum. A moderator's request first waits until that copy has every
// acknowledged write. In both cases a write is safe, because its guards are decided in
// the order of the log.
func (s *Service) withLocalReads(role auth.Role, h handler) handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		if role != auth.Visitor {
			if err := s.store.Do(r.Context()); err != nil {
				return err
			}
		}
		return h(w, r.WithContext(store.Local(r.Context())))
	}
}

// A handler returns an error only if it has sent nothing yet.
type handler func(http.ResponseWriter, *http.Request) error

func (h handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if r.Method == http.MethodGet || r.Method == http.MethodHead {
		w.Header().Set("Cache-Control", "no-store")
	}
	err := httpio.RefuseConditions(r)
	if err == nil {
		err = h(w, r)
	}
	if err != nil {
		problem.Write(w, r, err)
	}
}

// named hands h the route's {name}, once it is known to be a canvas's name.
func named(h func(w http.ResponseWriter, r *http.Request, name string) error) handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		name, err := httpio.Param(r, "name")
		if err != nil {
			return err
		}
		if !namePattern.MatchString(name) {
			return problem.Errorf(problem.InvalidRequest, "%s is not a canvas name: use 1 to 64 lower-case letters, digits, - or _", problem.Quote(name))
		}
		return h(w, r, name)
	}
}

func (s *Service) watch(w http.ResponseWriter, r *http.Request, name string) error {
	c, err := s.load(r.Context(), name)
	if err != nil {
		return err
	}
	return s.hub.Watch(w, r, c.key, c.settingsKey)
}
