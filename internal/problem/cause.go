package problem

import (
	"cmp"
	"context"
	"errors"

	"github.com/bitfield/bitfield/internal/budget"
	"github.com/bitfield/bitfield/store"
)

const unconfirmed = "the cluster did not confirm the write, so it may or may not apply: do not repeat it blindly"

// causes gives the code and the detail with which each of the store's errors reaches a
// client. An error's own text may name files, so it is shown only where detail is
// empty.
var causes = []struct {
	err    error
	code   Code
	detail string
	log    bool
}{
	{store.ErrOutcomeUnknown, OutcomeUnknown, unconfirmed, false},
	{store.ErrNoQuorum, NoQuorum, "this node cannot reach a quorum of its cluster, and applied nothing: retry shortly", false},
	{store.ErrLeftBehind, Unavailable, "this node has fallen behind its cluster, and is about to catch up", false},
	{store.ErrInvalidKey, InvalidKey, "", false},
	{store.ErrInvalidCommand, InvalidRequest, "", false},
	{store.ErrTooLarge, TooLarge, "", false},
	{store.ErrTooFew, TooFewBits, "", false},
	{store.ErrPrecondition, PreconditionFailed, "the key is not in the state that If-Match or If-None-Match asks for: read it again", false},
	{store.ErrReused, IdempotencyKeyReused, "this Idempotency-Key was used for another request: send a new key, or the first request unchanged", false},
	{store.ErrCorrupt, Corrupt, "the stored data is damaged: see the server's log", true},
	{store.ErrQuota, DiskFull, "the server's quota is full: delete keys, or raise --max-disk", true},
	{store.ErrDiskFull, DiskFull, "the server's disk is too full for this write and for the reserve that it keeps: delete keys, shorten the history of canvases, or free some space", true},
	{budget.ErrSpent, Overloaded, "other requests hold all of --request-memory, so nothing was applied: retry shortly", false},
	{store.ErrOverloaded, Overloaded, "the server is overloaded and applied nothing: retry shortly", false},
	{store.ErrUnavailable, Unavailable, "the disk failed, so a write may or may not have applied: read before retrying", true},
	{store.ErrClosed, Unavailable, "the server is shutting down: retry shortly", false},
	{context.Canceled, Unavailable, "the request was cancelled, and applied nothing", false},
	{context.DeadlineExceeded, Unavailable, "the request timed out, and applied nothing", false},
}

// A refusal is an error of a cluster's log for which NATS gave a reason.
type refusal interface {
	error
	Refusal() string
}

// refusals takes the place of causes for an error that wraps a refusal. Each detail is
// followed by the reason.
var refusals = []struct {
	err    error
	code   Code
	detail string
}{
	{store.ErrOutcomeUnknown, OutcomeUnknown, unconfirmed},
	{store.ErrNoQuorum, NoQuorum, "this node cannot use its cluster's log, and applied nothing"},
	{store.ErrDiskFull, DiskFull, "the cluster's log has no room for a write"},
}

// explain returns the problem for err, and reports whether err is the server's own
// failure and should be logged.
func explain(err error) (p *Problem, ours bool) {
	if p, ok := errors.AsType[*Problem](err); ok {
		return p, false
	}
	if limit, ok := errors.AsType[*budget.LimitError](err); ok {
		return Errorf(TooLarge, "%s", limit), false
	}
	if quota, ok := errors.AsType[*budget.QuotaError](err); ok {
		return Errorf(DiskFull, "%s", quota), true
	}
	if r, ok := errors.AsType[refusal](err); ok {
		for _, c := range refusals {
			if errors.Is(err, c.err) {
				return Errorf(c.code, "%s; %s", c.detail, r.Refusal()), false // The store has logged it.
			}
		}
	}
	for _, c := range causes {
		if errors.Is(err, c.err) {
			return Errorf(c.code, "%s", cmp.Or(c.detail, err.Error())), c.log
		}
	}
	return Errorf(Internal, "the server failed: see its log"), true
}

// From returns the problem that [Write] would send for err.
func From(err error) *Problem {
	p, _ := explain(err)
	return p
}
