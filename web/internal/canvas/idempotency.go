package canvas

import (
	"context"
	"errors"
	"net/http"

	"github.com/bitfield/bitfield/internal/idempotency"
	"github.com/bitfield/bitfield/store"
)

// A canvas's writes are planned from its state, so a repeat with the same
// Idempotency-Key would not run the same commands. Each write therefore stores a memo,
// from which the reply to a repeat is made.

var errRepeated = errors.New("a twin of this request came first")

// idempotent prepares a moderator's request for runOnce.
func idempotent(h handler) handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		r, err := idempotency.Prepare(w, r, "")
		if err != nil {
			return err
		}
		return h(w, r)
	}
}

// runOnce answers a new request by calling first, which must end in a call of write.
// It answers a repeated request by calling again with what was stored.
func (s *Service) runOnce(ctx context.Context, first func() error, again func(*store.Recall) error) error {
	earlier, err := idempotency.Recall(ctx, s.store)
	if earlier == nil && err == nil {
		failure := first()
		if failure == nil {
			return nil
		}
		// A concurrent copy of the request may have finished first, and caused the
		// failure.
		earlier, err = idempotency.Recall(ctx, s.store)
		if earlier == nil && (err == nil || errors.Is(failure, store.ErrOutcomeUnknown)) {
			return failure
		}
	}
	if err != nil {
		return err
	}
	return again(earlier)
}

// write runs a request's one step, and keeps memo for its repeats.
func write(ctx context.Context, st *store.Store, memo []byte, commands ...store.Command) error {
	repeated, err := idempotency.Remember(ctx, st, memo, commands...)
	if repeated {
		return errRepeated
	}
	return err
}
