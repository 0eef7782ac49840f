package httpio

import (
	"net/http"

	"github.com/bitfield/bitfield/internal/problem"
)

// IsConditional reports whether r has a condition that must not be ignored. If-None-Match
// on a GET or HEAD is not one, because the full reply is always a right answer to it.
func IsConditional(r *http.Request) bool {
	if r.Header["If-Match"] != nil {
		return true
	}
	return r.Header["If-None-Match"] != nil && r.Method != http.MethodGet && r.Method != http.MethodHead
}

// RefuseConditions returns a problem if r is conditional. It is for the requests that have
// no one key to compare a condition with.
func RefuseConditions(r *http.Request) error {
	if IsConditional(r) {
		return problem.Errorf(problem.InvalidRequest, "this request cannot honour If-Match or If-None-Match, so nothing was applied: leave the header out, or use a route that reads or writes one key")
	}
	return nil
}
