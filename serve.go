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

	"github.com/bitfield/bitfield/api"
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

type serveCmd struct {
	Addr      string   `default:"127.0.0.1:8080" placeholder:"HOST:PORT" help:"Address for HTTP, websockets and the web pages; port 0 picks a free one. Default: ${default}."`
	DataDir   string   `default:"./data" placeholder:"DIR" help:"Directory for everything the server stores. Default: ${default}."`
	CacheSize byteSize `default:"256MiB" placeholder:"SIZE" help:"Bound on bitmap data held in memory. Default: ${default}."`

	Access accessFlags `embed:""`
}

func (cmd *serveCmd) Run(ctx context.Context, c console) (err error) {
	// This also refuses "", which would listen on every interface.
	host, _, err := net.SplitHostPort(cmd.Addr)
	if err != nil {
		return fmt.Errorf("--addr %q is not HOST:PORT, such as 127.0.0.1:8080", cmd.Addr)
	}
	if cmd.DataDir == "" {
		return errors.New("--data-dir is empty: name a directory")
	}
	// Resolved once, so that the address which is judged is the one which is served.
	addr, err := net.ResolveTCPAddr("tcp", cmd.Addr)
	if err != nil {
		return fmt.Errorf("%w: choose another address with --addr", err)
	}
	policy, err := cmd.Access.policy(host, addr.IP)
	if err != nil {
		return err
	}
	listener, err := net.ListenTCP("tcp", addr)
	if err != nil {
		return fmt.Errorf("%w: choose another address with --addr", err)
	}
	defer func() { _ = listener.Close() }() // for the paths that never serve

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

	if policy.Open() && (!addr.IP.IsLoopback() || len(policy.Proxies) > 0) {
		c.log.Warn("anyone who can reach this server can read and write every key: set --token", "addr", listener.Addr())
	}
	_, _ = fmt.Fprintf(c.out, "bitfield: listening on http://%s\n", listener.Addr())
	return serve(ctx, listener, router, c.log)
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
