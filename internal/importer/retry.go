package importer

import (
	"context"
	"errors"
	"math/rand/v2"
	"net/http"
	"time"

	"github.com/bitfield/bitfield/internal/remote"
)

const (
	// attempts bounds the tries of a key that changes, and of a broken connection.
	attempts   = 5
	firstPause = 100 * time.Millisecond
	maxPause   = 5 * time.Second
	// maxBusyTime is how long a server may keep answering 503, or Redis stay unavailable.
	maxBusyTime = time.Minute
)

// retry calls try until it succeeds or another attempt would not help, and returns its
// last error.
func retry(ctx context.Context, try func() error) error {
	var firstFailure time.Time
	var failures, outages int
	for backoff := firstPause; ; backoff = min(2*backoff, maxPause) {
		err := try()
		if err == nil {
			return nil
		}
		if firstFailure.IsZero() {
			firstFailure = time.Now()
		}
		pause := backoff
		_, final := errors.AsType[finalError](err)
		_, unavailable := errors.AsType[unavailableError](err)
		switch reply, answered := errors.AsType[*remote.Error](err); {
		case final:
			return err
		case unavailable:
			outages++
			if outages >= attempts && time.Since(firstFailure) > maxBusyTime {
				return err
			}
		case answered && reply.Code == "outcome_unknown":
			return err // the first write could still apply after a repeat, and remove the key's expiry
		case answered && reply.Status == http.StatusServiceUnavailable:
			if time.Since(firstFailure) > maxBusyTime {
				return err
			}
			pause = max(pause, min(reply.RetryAfter, maxBusyTime))
		case answered && reply.Status != http.StatusBadGateway && reply.Status != http.StatusGatewayTimeout:
			return err
		default:
			failures++
			if failures == attempts {
				return err
			}
		}
		select {
		case <-time.After(pause + rand.N(pause/4)):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// concernsOneKey reports whether other keys may succeed after err.
func concernsOneKey(err error) bool {
	if reply, ok := errors.AsType[*remote.Error](err); ok {
		// A proxy may refuse a key's name or size with a page of its own.
		return reply.Code == "corrupt" || reply.Status/100 <= 4 && reply.Status != http.StatusUnauthorized && reply.Status != http.StatusForbidden
	}
	return errors.Is(err, errChanged) || errors.Is(err, errDiffers)
}
