package main

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"net"
	"net/http"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/go-chi/chi/v5"
	"golang.org/x/sync/errgroup"

	"github.com/bitfield/bitfield/api"
	"github.com/bitfield/bitfield/api/resp"
	"github.com/bitfield/bitfield/internal/access"
	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/store"
	"github.com/bitfield/bitfield/web"
)

//go:embed openapi.yaml
var openAPI []byte

// drainTimeout is how long requests in flight get at shutdown. It leaves time
// to close the store within the 10 s that Docker allows.
const drainTimeout = 5 * time.Second

// maxRedisClients is Redis's own default.
const maxRedisClients = 10_000

type serveCmd struct {
	Addr      string   `default:"127.0.0.1:8080" placeholder:"HOST:PORT" help:"Address for HTTP, websockets and the web pages; port 0 picks a free one. Default: ${default}."`
	RESPAddr  string   `name:"resp-addr" placeholder:"HOST:PORT" help:"Address for Redis clients, such as 127.0.0.1:6379. Default: off."`
	DataDir   string   `default:"./data" placeholder:"DIR" help:"Directory for everything the server stores. Default: ${default}."`
	CacheSize byteSize `default:"256MiB" placeholder:"SIZE" help:"Bound on bitmap data held in memory. Default: ${default}."`

	Access accessFlags `embed:""`
}

func (cmd *serveCmd) Run(ctx context.Context, c console) (err error) {
	if cmd.DataDir == "" {
		return errors.New("--data-dir is empty: name a directory")
	}
	endpoints, err := cmd.endpoints()
	if err != nil {
		return err
	}
	policy, err := cmd.Access.policy(endpoints...)
	if err != nil {
		return err
	}
	listeners := make([]net.Listener, len(endpoints))
	for i, e := range endpoints {
		if listeners[i], err = e.listen(); err != nil {
			return err
		}
		defer func() { _ = listeners[i].Close() }() // for the paths that never serve
		if policy.Open() && (!e.addr.IP.IsLoopback() || i == 0 && len(policy.Proxies) > 0) {
			c.log.Warn("anyone who can reach this server can read and write every key: set --token", "addr", listeners[i].Addr())
		}
	}

	st, err := store.Open(store.Options{Dir: cmd.DataDir, CacheSize: int64(cmd.CacheSize), Logger: c.log})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, st.Close()) }()

	router, site, err := newRouter(st, policy, c.log)
	if err != nil {
		return err
	}
	defer site.Close()

	servers, ctx := errgroup.WithContext(ctx)
	if len(listeners) > 1 {
		redis := resp.New(st, resp.Options{Logger: c.log, Access: policy, MaxClients: min(maxRedisClients, fileLimit()/8), Version: programVersion()})
		_, _ = fmt.Fprintf(c.out, "bitfield: Redis protocol on %s\n", listeners[1].Addr())
		servers.Go(func() error { return serveRESP(ctx, listeners[1], redis) })
	}
	_, _ = fmt.Fprintf(c.out, "bitfield: listening on http://%s\n", listeners[0].Addr())
	servers.Go(func() error { return serve(ctx, listeners[0], router, c.log) })
	return servers.Wait()
}

// endpoints returns the address for HTTP, and then any for the Redis protocol.
func (cmd *serveCmd) endpoints() ([]endpoint, error) {
	web, err := resolve("--addr", cmd.Addr, "127.0.0.1:8080")
	if err != nil || cmd.RESPAddr == "" {
		return []endpoint{web}, err
	}
	redis, err := resolve("--resp-addr", cmd.RESPAddr, "127.0.0.1:6379")
	return []endpoint{web, redis}, err
}

// newRouter wires every route.
func newRouter(st *store.Store, policy *access.Policy, log *slog.Logger) (chi.Router, *web.Site, error) {
	site, err := web.New(st, web.Options{Logger: log, Access: policy})
	if err != nil {
		return nil, nil, err
	}
	router := api.New(st, api.Options{Logger: log, Spec: openAPI, Access: policy})
	site.Mount(router)
	return router, site, nil
}

// serve answers requests until ctx ends, and then lets those in flight finish.
func serve(ctx context.Context, listener net.Listener, handler http.Handler, log *slog.Logger) error {
	// Requests outlive ctx, so that a signal does not cancel them.
	base := httpio.WithLogger(context.WithoutCancel(ctx), log)
	server := &http.Server{
		Handler:           handler,
		BaseContext:       func(net.Listener) context.Context { return base },
		ErrorLog:          slog.NewLogLogger(log.Handler(), slog.LevelWarn),
		MaxHeaderBytes:    64 << 10,
		ReadHeaderTimeout: 10 * time.Second,
		IdleTimeout:       2 * time.Minute,
		// Streams renew these two as they progress, and websockets drop them.
		ReadTimeout:  httpio.StallTimeout,
		WriteTimeout: 2 * httpio.StallTimeout,
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return errors.Join(err, server.Close())
	case <-ctx.Done():
	}

	log.Info("shutting down")
	drain, cancel := context.WithTimeout(base, drainTimeout)
	defer cancel()
	if server.Shutdown(drain) != nil {
		log.Warn("closing connections that did not finish in time")
		return server.Close()
	}
	return nil
}

// serveRESP is serve for the Redis port.
func serveRESP(ctx context.Context, listener net.Listener, server *resp.Server) (err error) {
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err = <-failed:
	case <-ctx.Done():
	}
	drain, cancel := context.WithTimeout(context.WithoutCancel(ctx), drainTimeout)
	defer cancel()
	server.Shutdown(drain)
	return err
}

// byteSize is a flag such as 256MiB or 1.5GB.
type byteSize int64

func (s *byteSize) UnmarshalText(text []byte) error {
	n, err := humanize.ParseBytes(string(text))
	if err != nil || n == 0 || n > math.MaxInt64 {
		return fmt.Errorf("%q is not a size: use a positive number with a unit, such as 256MiB", text)
	}
	*s = byteSize(n)
	return nil
}
