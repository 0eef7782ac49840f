package httpio

import (
	"net/http"
	"net/url"

	"github.com/go-chi/chi/v5"

	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

// Param returns a path parameter, percent-decoded exactly once.
func Param(r *http.Request, name string) (string, error) {
	text := chi.URLParam(r, name)
	if r.URL.RawPath == "" {
		// chi matched on Path, which net/url has decoded already.
		return text, nil
	}
	decoded, err := url.PathUnescape(text)
	if err != nil {
		return "", problem.Errorf(problem.InvalidRequest, "%s is not percent-encoded: write %% as %%25", problem.Quote(text))
	}
	return decoded, nil
}

// Key returns the route's {key}, in the request's database.
func Key(r *http.Request) (store.Key, error) {
	name, err := Param(r, "key")
	if err != nil {
		return "", err
	}
	return parseKey(Database(r), name)
}

// Key reads a string that names a key of the request's database.
func (d *Decoder) Key() (store.Key, error) {
	name, err := d.Text()
	if err != nil {
		return "", err
	}
	return parseKey(d.database, string(name))
}

func parseKey(database int, name string) (store.Key, error) {
	key, err := store.ParseKeyIn(database, name)
	if err != nil {
		return "", problem.Errorf(problem.InvalidKey, "a key must be 1 to %d bytes long, not %d", store.MaxKeyLength, len(name))
	}
	return key, nil
}
