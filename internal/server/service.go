package server

import (
	"context"
	"fmt"
	"net"

	"github.com/go-chi/chi/v5"
	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/sync/errgroup"

	"github.com/bitfield/bitfield/api"
	"github.com/bitfield/bitfield/api/resp"
	"github.com/bitfield/bitfield/internal/budget"
	"github.com/bitfield/bitfield/store"
	"github.com/bitfield/bitfield/web"
)

// maxRedisClients is Redis's own default.
const maxRedisClients = 10_000

// A service is the handlers that answer for one open store. A node of a cluster
// makes a new service each time that it joins.
type service struct {
	config *Config
	store  *store.Store
	router chi.Router
	site   *web.Site
	redis  *resp.Server // nil if the Redis port is off
}

func newService(c *Config, st *store.Store) (*service, error) {
	var redis *resp.Server
	if c.RESP != nil {
		redis = resp.New(st, resp.Options{
			Logger: c.Logger, Access: c.Access, MaxClients: min(maxRedisClients, FileLimit()/8), Version: c.Version, WideOffsets: c.WideOffsets,
			Goroutines: c.RESPGoroutines || c.Cluster != nil,
		})
	}
	router, site, err := newRouter(c, st, newCollector(c, budget.Of(st), redis))
	if err != nil {
		return nil, err
	}
	return &service{config: c, store: st, router: router, site: site, redis: redis}, nil
}

// newRouter returns a router with every route of api and web. Close the site before st.
func newRouter(c *Config, st *store.Store, collectors ...prometheus.Collector) (chi.Router, *web.Site, error) {
	site, err := web.New(st, web.Options{Logger: c.Logger, Access: c.Access})
	if err != nil {
		return nil, nil, err
	}
	router := api.New(st, api.Options{Logger: c.Logger, Spec: c.Spec, Access: c.Access, Collectors: collectors, WideOffsets: c.WideOffsets})
	site.Mount(router)
	return router, site, nil
}

// serve answers on listeners until ctx ends, and returns once all have drained.
func (s *service) serve(ctx context.Context, listeners []net.Listener) error {
	c := s.config
	url := "http://" + listeners[0].Addr().String()
	if c.TLS != nil {
		url = "https://" + listeners[0].Addr().String()
	}
	facts := []any{"version", c.Version, "url", url, "data_dir", c.DataDir, "keys", s.store.Stats().Keys}

	servers, ctx := errgroup.WithContext(ctx)
	if s.redis != nil {
		facts = append(facts, "resp_addr", listeners[1].Addr().String())
		_, _ = fmt.Fprintf(c.Out, "bitfield: Redis protocol on %s\n", listeners[1].Addr())
		servers.Go(func() error { return serveRESP(ctx, listeners[1], s.redis) })
	}
	c.Logger.Info("started", facts...)
	_, _ = fmt.Fprintf(c.Out, "bitfield: listening on %s\n", url)
	servers.Go(func() error {
		return serveHTTP(ctx, listeners[0], s.router, budget.Of(s.store), c.Logger, drainTimeout)
	})
	servers.Go(func() error {
		<-ctx.Done()
		c.Logger.Info("shutting down")
		s.site.Close() // runs while the requests drain, so that the two waits overlap
		return nil
	})
	return servers.Wait()
}
