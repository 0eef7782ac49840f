package httpio

import (
	"net/http"

	"github.com/bitfield/bitfield/internal/problem"
)

// A route without query parameters ignores them, since proxies and caches add their own. This file
// refuses those that a caller expects to have an effect.

// FindParameter returns the first of names that r's query string has, in any letter case, or "".
func FindParameter(r *http.Request, names ...string) string {
	if r.URL.RawQuery == "" {
		return ""
	}
	first := len(names)
	for name := range r.URL.Query() {
		if i := Match(names, []byte(name)); i >= 0 {
			first = min(first, i)
		}
	}
	if first == len(names) {
		return ""
	}
	return names[first]
}

// RefuseInURL returns a problem if r's query string has one of the named fields of its JSON body.
func RefuseInURL(r *http.Request, names ...string) error {
	if name := FindParameter(r, names...); name != "" {
		return problem.Errorf(problem.UnknownField, "%q belongs in the JSON body, not in the URL", name)
	}
	return nil
}
