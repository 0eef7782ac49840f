package hub

import (
	"net/http"

	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

// request is how a client asks to watch.
type request struct {
	since    store.Cursor
	presence bool
	binary   bool
}

// parseRequest reads r. Without a cursor, the watch starts at now.
func parseRequest(r *http.Request, now store.Cursor) (request, error) {
	var query struct {
		Since    string `json:"since"`
		Presence bool   `json:"presence"`
		Binary   bool   `json:"binary"`
	}
	if err := httpio.Query(r, &query); err != nil {
		return request{}, err
	}
	req := request{since: now, presence: query.Presence, binary: query.Binary}
	// A blank cursor is refused: its sender meant to resume, and would miss changes.
	if query.Since != "" || r.URL.Query().Has("since") {
		var err error
		req.since, err = store.ParseCursor(query.Since)
		if err != nil {
			return request{}, problem.Errorf(problem.InvalidCursor,
				"%s is not a cursor: use a Bitfield-Cursor header or a message's cursor, or leave since out", problem.Quote(query.Since))
		}
	}
	return req, nil
}
