package auth

import (
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"net/netip"
	"time"
)

// The errors of [Policy.Authenticate].
var (
	ErrWrongToken = errors.New("the token is wrong")
	// ErrThrottled says nothing of whether the token is right. Close the connection after
	// reporting it, so that each such guess costs a new one.
	ErrThrottled = errors.New("too many wrong tokens have come from this address, so this one was not accepted: retry in a second, and a right token gets in by its tenth try")
)

// Authenticate returns the role that a token or password from addr grants. The time that
// it takes reveals nothing about the right tokens.
//
// If addr is throttled, Authenticate may call wait, which must block for the given time
// and return true. It should return false as soon as the caller has hung up.
func (p *Policy) Authenticate(addr netip.Prefix, secret string, wait func(time.Duration) bool) (Role, error) {
	if p.Open() {
		return Admin, nil
	}
	role, t := p.roleOf(secret), &p.shared().throttle
	switch t.decide(addr, role) {
	case answer:
	case refuse:
		return Visitor, ErrThrottled
	case hold:
		waited := wait(holdTime)
		t.release(addr, role, waited)
		if !waited {
			return Visitor, ErrThrottled
		}
	}
	if role == Visitor {
		return Visitor, ErrWrongToken
	}
	return role, nil
}

// roleOf returns the role that secret grants, which is Visitor if it is wrong.
func (p *Policy) roleOf(secret string) Role {
	// All digests have the same length, so comparing them also hides the length of the
	// token.
	s := p.shared()
	s.hashTokens.Do(func() { s.token, s.readToken = sha256.Sum256([]byte(p.Token)), sha256.Sum256([]byte(p.ReadToken)) })
	given := sha256.Sum256([]byte(secret))
	admin, reader := subtle.ConstantTimeCompare(given[:], s.token[:]), subtle.ConstantTimeCompare(given[:], s.readToken[:])
	switch {
	case admin == 1:
		return Admin
	case reader == 1 && p.ReadToken != "":
		return Reader
	default:
		return Visitor
	}
}
