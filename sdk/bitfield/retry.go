package bitfield

import (
	"context"
	cryptorand "crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"time"
)

const (
	firstPause   = 100 * time.Millisecond
	longestPause = 5 * time.Second
	// longestRetryAfter is the longest Retry-After that a call waits for. After a longer one it fails.
	longestRetryAfter = time.Minute
	// retryWindow ends the tries of a call long before the server forgets its idempotency key,
	// which takes 24 hours.
	retryWindow = time.Hour
)

// call sends r until it succeeds, or until another try would be useless or unsafe.
func (c *Client) call(ctx context.Context, r request) error {
	if ctx.Err() != nil {
		return interrupted(ctx, &Error{})
	}
	if e := r.prepare(); e != nil {
		return e
	}
	// Round drops the monotonic clock, which stands still while the machine sleeps.
	giveUp := c.now().Round(0).Add(retryWindow)
	mayHaveApplied := false
	for tries := 1; ; tries++ {
		e, inDoubt := c.try(ctx, r)
		if e == nil {
			return nil
		}
		mayHaveApplied = r.writes && (mayHaveApplied || inDoubt) && !e.isRemembered()
		e.MayHaveApplied = mayHaveApplied
		switch {
		case !e.retryable || tries == c.tries || e.retryAfter > longestRetryAfter:
			return e
		case !sleep(ctx, e.retryAfter+backoff(tries)):
			return interrupted(ctx, e)
		case c.now().After(giveUp):
			return e
		}
	}
}

// prepare encodes the body and chooses the idempotency key, so that all tries are the same.
func (r *request) prepare() *Error {
	if r.header == nil {
		r.header = http.Header{}
	}
	if r.writes {
		r.header.Set("Idempotency-Key", cryptorand.Text())
	}
	if r.json == nil {
		return nil
	}
	body, err := json.Marshal(r.json)
	if err != nil {
		return refusal("invalid_request", "%v", err)
	}
	r.body = body
	r.header.Set("Content-Type", "application/json")
	return nil
}

// interrupted makes the end of ctx the cause of last, which is the error of the last try.
func interrupted(ctx context.Context, last *Error) *Error {
	switch {
	case last.Detail == "":
		last.Detail = ctx.Err().Error()
	case !errors.Is(last, ctx.Err()):
		last.Detail = fmt.Sprintf("%s; then %v", last.Detail, ctx.Err())
	}
	last.cause = ctx.Err()
	return last
}

// backoff returns the pause after a number of failures. It is random, so that clients that
// failed together do not return together.
func backoff(failures int) time.Duration {
	limit := min(firstPause<<min(failures-1, 10), longestPause)
	return limit/2 + rand.N(limit/2)
}

// sleep waits for d, and reports false if ctx ends first.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}
