package canvas

import (
	"net/http"
	"strings"

	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/store"
)

func (s *Service) listBans(w http.ResponseWriter, r *http.Request, name string) error {
	c, err := s.load(r.Context(), name)
	if err != nil {
		return err
	}
	keys, err := s.privateKeys(r.Context(), c.banPrefix())
	if err != nil {
		return err
	}
	type ban struct {
		ID string `json:"id"`
	}
	bans := make([]ban, len(keys))
	for i, key := range keys {
		bans[i].ID = strings.TrimPrefix(key.Name(), c.banPrefix())
	}
	return httpio.Reply(w, map[string]any{"bans": bans})
}

// changeBan sets a ban on PUT, and lifts it on DELETE.
func (s *Service) changeBan(w http.ResponseWriter, r *http.Request, name string) error {
	id, err := httpio.Param(r, "id")
	if err != nil {
		return err
	}
	if p := checkID(id); p != nil {
		return p
	}
	return s.withCanvas(r.Context(), name, func(c *canvas) error {
		var change store.Command = &store.Set{Key: c.banKey(id)}
		if r.Method == http.MethodDelete {
			change = &store.Delete{Keys: []store.Key{c.banKey(id)}}
		}
		err := s.store.Do(r.Context(), c.unchanged(), change)
		if err == nil {
			w.WriteHeader(http.StatusNoContent)
		}
		return err
	})
}
