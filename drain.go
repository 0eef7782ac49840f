package main

import (
	"context"
	"errors"
	stdlog "log"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/bitfield/bitfield/api/resp"
	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/internal/problem"
)

// drainTimeout is how long requests in flight get at shutdown. It leaves time
// to close the store within the 10 s that Docker allows.
const drainTimeout = 5 * time.Second

// serve answers requests until ctx ends, and then lets those in flight finish.
func serve(ctx context.Context, listener net.Listener, handler http.Handler, log *slog.Logger) error {
	return serveWithGrace(ctx, listener, handler, log, drainTimeout)
}

func serveWithGrace(ctx context.Context, listener net.Listener, handler http.Handler, log *slog.Logger, grace time.Duration) error {
	// Requests outlive ctx, so that a signal does not cancel them.
	base := problem.WithLogger(context.WithoutCancel(ctx), log)
	server := &http.Server{
		Handler:           handler,
		BaseContext:       func(net.Listener) context.Context { return base },
		ErrorLog:          stdlog.New(httpLog{log}, "", 0),
		MaxHeaderBytes:    maxHeaderBytes,
		ReadHeaderTimeout: 10 * time.Second,
		IdleTimeout:       2 * time.Minute,
		// Streams renew these two as they progress, and websockets drop them.
		ReadTimeout:  httpio.StallTimeout,
		WriteTimeout: 2 * httpio.StallTimeout,
	}
	httpLimits(fileLimit()).Enforce(server)
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return errors.Join(err, server.Close())
	case <-ctx.Done():
	}

	drain, cancel := context.WithTimeout(base, grace)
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
