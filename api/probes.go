package api

import (
	"net/http"

	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/internal/problem"
)

func healthy(w http.ResponseWriter, _ *http.Request) error {
	return httpio.Reply(w, map[string]string{"status": "ok"})
}

func (s *server) ready(w http.ResponseWriter, r *http.Request) error {
	if err := s.store.Ready(); err != nil {
		return problem.Errorf(problem.Unavailable, "not ready: %s", problem.From(err).Detail)
	}
	return healthy(w, r)
}

func spec(document []byte) handler {
	return func(w http.ResponseWriter, _ *http.Request) error {
		w.Header().Set("Content-Type", "application/yaml")
		_, _ = w.Write(document) // fails only if the client has left
		return nil
	}
}
