package auth

import (
	"errors"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/bitfield/bitfield/internal/problem"
)

// Role is what a caller may do. Each role includes those before it.
type Role uint8

// The roles.
const (
	Visitor Role = iota // views canvases and places pixels
	Reader              // also reads every key
	Admin               // does anything
)

func (r Role) String() string { return [...]string{"visitor", "reader", "admin"}[r] }

// A browser cannot put a header on a websocket. It offers two subprotocols
// instead: Subprotocol, which the server picks, and tokenProtocol followed by
// the percent-encoded token.
const (
	Subprotocol   = "bitfield"
	tokenProtocol = "bearer."
)

// Open reports whether everyone is an Admin.
func (p *Policy) Open() bool { return p == nil || p.Token == "" }

// Role returns the caller's role. A wrong token is a 401 problem. If the caller's address
// is throttled, Role may block for a second, or return a 429 problem.
func (p *Policy) Role(r *http.Request) (Role, error) {
	if p.Open() {
		return Admin, nil
	}
	token, sent := bearer(r)
	if !sent {
		return Visitor, nil
	}
	if token == "" { // most likely an unset variable, and no guess
		return Visitor, wrongToken()
	}
	role, err := p.Authenticate(p.Address(r), token, func(d time.Duration) bool { return staysFor(r, d) })
	switch {
	case errors.Is(err, ErrThrottled):
		refusal := problem.Errorf(problem.TooManyGuesses, "%v", err)
		refusal.RetryAfterMS = holdTime.Milliseconds()
		return Visitor, refusal
	case err != nil:
		return Visitor, wrongToken()
	}
	return role, nil
}

func wrongToken() error {
	return problem.Errorf(problem.Unauthorized, "the token is wrong: send the server's --token or --read-token")
}

// Check returns a problem unless the caller has at least the given role.
func (p *Policy) Check(r *http.Request, need Role) error {
	role, err := p.Role(r)
	switch {
	case err != nil || role >= need:
		return err
	case role == Reader:
		return problem.Errorf(problem.Forbidden, "the read token cannot do this: send the server's --token")
	case need == Reader:
		return problem.Errorf(problem.Unauthorized, `this needs the header "Authorization: Bearer TOKEN", with the server's --token or --read-token`)
	default:
		return problem.Errorf(problem.Unauthorized, `this needs the header "Authorization: Bearer TOKEN", with the server's --token`)
	}
}

// Require returns a handler that calls next only if [Policy.Check] passes.
func (p *Policy) Require(role Role, next http.Handler) http.Handler {
	if p.Open() {
		return next
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if err := p.Check(r, role); err != nil {
			if problem.From(err).Code == problem.TooManyGuesses {
				w.Header().Set("Connection", "close")
			}
			problem.Write(w, r, err)
			return
		}
		next.ServeHTTP(w, r)
	})
}

// bearer finds the request's token. It ignores other schemes, such as
// Basic, which are meant for a proxy.
func bearer(r *http.Request) (token string, sent bool) {
	if scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		return strings.TrimSpace(token), true
	}
	for _, line := range r.Header["Sec-Websocket-Protocol"] {
		for offer := range strings.SplitSeq(line, ",") {
			if encoded, ok := strings.CutPrefix(strings.TrimSpace(offer), tokenProtocol); ok {
				token, _ := url.PathUnescape(encoded) // a bad escape gives "", which is wrong
				return token, true
			}
		}
	}
	return "", false
}
