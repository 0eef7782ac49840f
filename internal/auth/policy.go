package auth

import (
	"crypto/sha256"
	"sync"

	"github.com/bitfield/bitfield/access"
	"github.com/bitfield/bitfield/internal/policystate"
)

// Policy is an [access.Policy] with the methods that enforce it. It is a type of its
// own so that those methods stay out of the public API. A nil or zero Policy makes
// everyone an Admin, and does not limit websockets.
type Policy access.Policy

// For returns p, which may be nil, as a Policy. The result is the same pointer, so
// all who call For with one p share its state.
func For(p *access.Policy) *Policy { return (*Policy)(p) }

// state is what a Policy remembers between requests.
type state struct {
	sockets  sockets
	throttle throttle

	hashTokens       sync.Once
	token, readToken [sha256.Size]byte
}

// shared returns the state of p, which must not be nil.
func (p *Policy) shared() *state { return policystate.Get[state](p) }
