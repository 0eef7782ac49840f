package auth

import (
	"crypto/sha256"
	"crypto/subtle"
	"net/http"
	"net/url"
	"strings"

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

// Authenticate returns the role that a token or password grants, and false if it is
// wrong. The time that it takes reveals nothing about the right tokens.
func (p *Policy) Authenticate(secret string) (Role, bool) {
	if p.Open() {
		return Admin, true
	}
	// All digests have the same length, so comparing them also hides the length of the
	// token.
	given := sha256.Sum256([]byte(secret))
	matches := func(token string) bool {
		want := sha256.Sum256([]byte(token))
		return subtle.ConstantTimeCompare(given[:], want[:]) == 1 && token != ""
	}
	switch admin, reader := matches(p.Token), matches(p.ReadToken); {
	case admin:
		return Admin, true
	case reader:
		return Reader, true
	default:
		return Visitor, false
	}
}

// Role returns the caller's role. A wrong token is a 401 problem.
func (p *Policy) Role(r *http.Request) (Role, error) {
	if p.Open() {
		return Admin, nil
	}
	token, sent := bearer(r)
	if !sent {
		return Visitor, nil
	}
	role, ok := p.Authenticate(token)
	if !ok {
		return Visitor, problem.Errorf(problem.Unauthorized, "the token is wrong: send the server's --token or --read-token")
	}
	return role, nil
}

// Check returns a 401 or 403 problem unless the caller has at least the given role.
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
