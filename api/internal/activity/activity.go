package activity

import (
	"github.com/bitfield/bitfield/access"
	"github.com/bitfield/bitfield/internal/attach"
	"github.com/bitfield/bitfield/store"
)

// Activity is shared by all the servers of one store. It is safe for concurrent use.
type Activity struct {
	Stats    Stats
	Monitors Monitors
	Tracker  Tracker
}

// For returns the Activity of st, for a server with the given policy, which may be nil. From now on
// monitors see none of that policy's tokens.
func For(st *store.Store, policy *access.Policy) *Activity {
	a := attach.Of[Activity](st)
	if policy != nil {
		a.Monitors.hide(policy.Token, policy.ReadToken)
	}
	return a
}
