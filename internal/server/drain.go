package server

import (
	"context"
	"errors"
	stdlog "log"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/bitfield/bitfield/api/resp"
	"github.com/bitfield/bitfield/internal/budget"
	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/internal/problem"
)

// drainTimeout is how long requests in flight get at shutdown. It leaves time
// to close the store within the 10 s that Docker allows.
const drainTimeout = 5 * time.Second

// serveHTTP answers requests until ctx ends. Those in flight then have the time of
// grace to finish.
func serveHTTP(ctx context.Context, listener net.Listener, handler http.Handler, memory *budget.Budget, log *slog.Logger, grace time.Duration) error {
	// Requests outlive ctx, so that a signal does not cancel them.
	base := problem.WithLogger(context.WithoutCancel(ctx), log)
	server := &http.Server{
		Handler:           handler,
		BaseContext:       func(net.Listener) context.Context { return base },
		ErrorLog:          stdlog.New(httpLog{log}, "", 0),
		MaxHeaderBytes:    maxHeaderBytes,
		ReadHeaderTimeout: 10 * time.Second,
		IdleTimeout:       2 * time.Minute,
		// A stream renews these two timeouts while it makes progress, and a websocket
		// clears them.
		ReadTimeout:  httpio.StallTimeout,
		WriteTimeout: 2 * httpio.StallTimeout,
	}
	httpLimits(FileLimit(), memory).Enforce(server)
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

// serveRESP answers Redis clients until ctx ends. The commands that have been read
// then have drainTimeout to finish.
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
