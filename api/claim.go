package api

import (
	"net/http"

	"github.com/bitfield/bitfield/store"
)

func (s *server) claim(http.ResponseWriter, *http.Request, store.Key) error { return nil }
