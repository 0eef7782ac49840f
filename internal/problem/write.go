package problem

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"net/http"
	"strconv"

	"github.com/bitfield/bitfield/store"
)

type loggerKey struct{}

// WithLogger returns a context whose requests report the server's own failures
// to log instead of the default logger.
func WithLogger(ctx context.Context, log *slog.Logger) context.Context {
	return context.WithValue(ctx, loggerKey{}, log)
}

// Write writes err as a problem, and logs it if the server is at fault. Nothing
// of the reply may have been sent.
func Write(w http.ResponseWriter, r *http.Request, err error) {
	p, ours := explain(err)
	if ours {
		log, ok := r.Context().Value(loggerKey{}).(*slog.Logger)
		if !ok {
			log = slog.Default()
		}
		log.Error("request failed", "method", r.Method, "path", Shorten(r.URL.EscapedPath()), "error", err)
	}
	h := w.Header()
	h.Del("Content-Length")
	h.Set("Content-Type", "application/problem+json")
	h.Set("Cache-Control", "no-store")
	h.Set("X-Content-Type-Options", "nosniff")
	// Retry-After invites a repeat, so it must mean that nothing was applied.
	mayHaveApplied := p.Code == OutcomeUnknown || errors.Is(err, store.ErrUnavailable)
	if p.Status == http.StatusServiceUnavailable && !mayHaveApplied {
		h.Set("Retry-After", "1")
	}
	if p.Status == http.StatusUnauthorized {
		h.Set("WWW-Authenticate", "Bearer")
	}
	if p.RetryAfterMS > 0 {
		h.Set("Retry-After", strconv.FormatInt((p.RetryAfterMS+999)/1000, 10))
	}
	w.WriteHeader(p.Status)
	_ = json.NewEncoder(w).Encode(p) // fails only if the client has left
}
