package api

import (
	"errors"
	"fmt"
	"net/http"
	"runtime/debug"

	"github.com/bitfield/bitfield/internal/auth"
	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/internal/idempotency"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

// A handler returns an error only if it has sent nothing yet, so that the error can
// still be sent as a problem. A keyHandler also gets the route's {key}.
type (
	handler    func(http.ResponseWriter, *http.Request) error
	keyHandler func(http.ResponseWriter, *http.Request, store.Key) error
)

// handle is adapt for a route that cannot honour If-Match and If-None-Match, and so
// refuses them.
func (s *server) handle(h handler) http.HandlerFunc {
	return s.adapt(func(w http.ResponseWriter, r *http.Request) error {
		if err := httpio.RefuseConditions(r); err != nil {
			return err
		}
		return h(w, r)
	})
}

// adapt fits h to net/http. It forbids caching the reply to a read, prepares any
// other request for its Idempotency-Key, and sends h's error as a problem.
func (s *server) adapt(h handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var err error
		if isRead(r) {
			w.Header().Set("Cache-Control", "no-store")
		} else {
			r, err = idempotency.Prepare(w, r, idempotencyScope(r))
		}
		if err == nil {
			err = h(w, r)
		}
		if err != nil {
			s.fail(w, r, err)
		}
	}
}

// do runs a request's commands as one step. A write that is repeated with the same
// Idempotency-Key is applied only once.
func (s *server) do(r *http.Request, commands ...store.Command) error {
	return idempotency.Do(r.Context(), s.store, commands...)
}

// doIfAllowed is do for a route that is open to readers. It requires Admin if the commands
// write. A query that stores its result may have conditions on that key.
func (s *server) doIfAllowed(r *http.Request, commands ...store.Command) error {
	if store.Writes(commands...) {
		if err := s.policy.Check(r, auth.Admin); err != nil {
			return err
		}
	}
	if query, ok := commands[0].(*store.Query); ok && query.Store != "" {
		return s.doOn(r, query.Store, commands...)
	}
	if err := httpio.RefuseConditions(r); err != nil {
		return err
	}
	return s.do(r, commands...)
}

// keyed is adapt for a route that has a {key}. h must honour If-Match and If-None-Match,
// which doOn does.
func (s *server) keyed(h keyHandler) http.HandlerFunc {
	return s.adapt(func(w http.ResponseWriter, r *http.Request) error {
		key, err := httpio.Key(r)
		if err != nil {
			return err
		}
		return h(w, r, key)
	})
}

func (s *server) fail(w http.ResponseWriter, r *http.Request, err error) {
	problem.Write(w, r.WithContext(problem.WithLogger(r.Context(), s.log)), err)
}

// abort breaks the connection, which is the one way left to report a failure
// once a reply has begun. It does not return.
func (s *server) abort(r *http.Request, err error) {
	if r.Context().Err() == nil {
		s.log.Error("reply broken off", "method", r.Method, "path", problem.Shorten(r.URL.EscapedPath()), "error", err)
	}
	panic(http.ErrAbortHandler)
}

// recoverPanics turns a handler's panic into a problem. If the Content-Type is set, it
// assumes that the reply has begun, and breaks the connection instead.
func (s *server) recoverPanics(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		defer func() {
			cause := recover()
			if cause == nil {
				return
			}
			if err, ok := cause.(error); ok && errors.Is(err, http.ErrAbortHandler) {
				panic(cause)
			}
			err := fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
			if w.Header().Get("Content-Type") != "" {
				s.abort(r, err)
			}
			s.fail(w, r, err)
		}()
		next.ServeHTTP(w, r)
	})
}

func isRead(r *http.Request) bool {
	return r.Method == http.MethodGet || r.Method == http.MethodHead
}
