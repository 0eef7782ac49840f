package api

import (
	"net/http"

	"github.com/bitfield/bitfield/store"
)

func (s *server) loadIDs(http.ResponseWriter, *http.Request, store.Key) error { return nil }

func (s *server) exportIDs(http.ResponseWriter, *http.Request, store.Key) error { return nil }
