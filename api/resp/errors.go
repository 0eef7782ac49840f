package resp

import (
	"context"
	"errors"
	"strings"

	"github.com/bitfield/bitfield/api/internal/command"
	"github.com/bitfield/bitfield/internal/budget"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

// A codedError is an error reply whose first word is a code other than ERR.
type codedError string

func (r codedError) Error() string { return string(r) }

const (
	errNoAuth    codedError = "NOAUTH Authentication required."
	errWrongPass codedError = "WRONGPASS invalid username-password pair or user is disabled."
	errNoProto   codedError = "NOPROTO unsupported protocol version"
	errAborted   codedError = "EXECABORT Transaction discarded because of previous errors."
)

var errSyntax = command.Errorf("syntax error")

func notPermitted(name string) error {
	return codedError("NOPERM this user has no permissions to run the '" + name + "' command")
}

// explain returns the text of the reply for err. It also reports whether err is the
// server's own failure, and should be logged.
//
// No reply may start with TRYAGAIN, LOADING, READONLY, CLUSTERDOWN, MASTERDOWN or
// NOREPLICAS. If a pipeline's first command gets one of those, go-redis sends the whole
// pipeline again, although the later commands may have applied.
func explain(err error) (text string, ours bool) {
	if reply, ok := errors.AsType[*command.Error](err); ok {
		// The reply may quote a user's text, and go-redis looks for this code anywhere in it.
		return strings.ReplaceAll(reply.Error(), "-READONLY You", "- READONLY You"), false
	}
	if reply, ok := errors.AsType[codedError](err); ok {
		return string(reply), false
	}
	if reply, ok := errors.AsType[protocolError](err); ok {
		return "ERR " + reply.Error(), false
	}
	switch detail := problem.From(err).Detail; {
	case budget.Refused(err):
		return "OOM " + detail, false
	case errors.Is(err, store.ErrOutcomeUnknown):
		return "TIMEOUT " + detail, false
	case errors.Is(err, store.ErrOverloaded):
		return "OVERLOADED " + detail, false
	case errors.Is(err, store.ErrNoQuorum):
		return "NOQUORUM " + detail, false
	case errors.Is(err, store.ErrDiskFull), errors.Is(err, store.ErrUnavailable):
		return "MISCONF " + detail, false // Redis's word for a disk that fails; the store has logged it
	case errors.Is(err, store.ErrTooLarge), errors.Is(err, store.ErrClosed), errors.Is(err, context.Canceled):
		return "ERR " + detail, false
	default:
		return "ERR " + detail, true
	}
}

// fail answers with err.
func (c *client) fail(err error) {
	c.noteFailure(err)
	text, ours := explain(err)
	if ours {
		c.task.Leave() // Writing to the server log may block.
		c.server.opts.Logger.Error("a Redis command failed", "error", err)
	}
	c.out.error(text)
}
