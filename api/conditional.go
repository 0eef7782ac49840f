package api

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/store"
)

func etag(version store.Cursor) string { return `"` + version.String() + `"` }

// condition is an If-Match or If-None-Match header.
type condition struct {
	given    bool
	wildcard bool
	versions []store.Cursor
}

func ifMatch(r *http.Request) condition     { return parseCondition(r.Header["If-Match"], false) }
func ifNoneMatch(r *http.Request) condition { return parseCondition(r.Header["If-None-Match"], true) }

// parseCondition drops the tags that this server cannot have issued, because they
// match nothing. It accepts a tag without its quotes, which shells often remove.
func parseCondition(lines []string, weak bool) condition {
	c := condition{given: len(lines) > 0}
	for tag := range strings.SplitSeq(strings.Join(lines, ","), ",") {
		tag = strings.TrimSpace(tag)
		if weak {
			tag = strings.TrimPrefix(tag, "W/")
		}
		if tag == "*" {
			c.wildcard = true
		} else if version, err := store.ParseCursor(strings.Trim(tag, `"`)); err == nil {
			c.versions = append(c.versions, version)
		}
	}
	return c
}

func (c condition) matches(info store.Info) bool {
	return info.Exists && (c.wildcard || slices.Contains(c.versions, info.Version))
}

// doOn is do for a request about one key. It runs commands only if the key meets the
// request's If-Match and If-None-Match, which are decided in the same step.
func (s *server) doOn(r *http.Request, key store.Key, commands ...store.Command) error {
	if !httpio.IsConditional(r) {
		return s.do(r, commands...)
	}
	guards, err := s.preconditions(r, key)
	if err != nil {
		return err
	}
	return s.do(r, append(guards, commands...)...)
}

// preconditions returns the guards that stand for the request's conditions on key.
func (s *server) preconditions(r *http.Request, key store.Key) (guards []store.Command, err error) {
	if !httpio.IsConditional(r) {
		return nil, nil
	}
	// No key has the zero version. A condition that is known to fail still becomes a guard,
	// so that a repeat with an Idempotency-Key gets its first reply.
	never := &store.Require{Key: key, Exists: true, Versions: []store.Cursor{{}}}
	switch match := ifMatch(r); {
	case match.wildcard:
		guards = append(guards, &store.Require{Key: key, Exists: true})
	case len(match.versions) > 0:
		guards = append(guards, &store.Require{Key: key, Exists: true, Versions: match.versions})
	case match.given:
		guards = append(guards, never)
	}
	switch noneMatch := ifNoneMatch(r); {
	case isRead(r):
	case noneMatch.wildcard:
		guards = append(guards, &store.Require{Key: key})
	case len(noneMatch.versions) > 0:
		// A key never returns to an earlier version, so a condition that holds now still
		// holds at the write.
		stat := store.Stat{Key: key}
		if err := s.readLatest(r.Context(), &stat); err != nil {
			return nil, err
		}
		if noneMatch.matches(stat.Info) {
			guards = append(guards, never)
		}
	}
	return guards, nil
}

// checkEarly tries the request's conditions at once, so that a write can be refused before
// its body is uploaded.
func (s *server) checkEarly(r *http.Request, key store.Key) error {
	guards, err := s.preconditions(r, key)
	if len(guards) == 0 {
		return err
	}
	return s.readLatest(r.Context(), guards...)
}

// readLatest runs commands once this node has every acknowledged write. Even with local
// reads, a stale copy must not decide a write.
func (s *server) readLatest(ctx context.Context, commands ...store.Command) error {
	if err := s.store.Do(ctx); err != nil {
		return err
	}
	return s.store.Do(store.Local(ctx), commands...)
}

// requestedRange returns the half-open span of a value to send. If the request holds
// one well-formed byte range for this version, that is the span. Otherwise the span is
// the whole value and partial is false, since RFC 9110 lets a server ignore a Range.
func requestedRange(r *http.Request, tag string, size int64) (from, to int64, partial bool) {
	unit, span, _ := strings.Cut(r.Header.Get("Range"), "=")
	first, last, dashed := strings.Cut(strings.TrimSpace(span), "-")
	ifRange := r.Header.Get("If-Range")
	if r.Method != http.MethodGet || !strings.EqualFold(unit, "bytes") || !dashed || ifRange != "" && ifRange != tag {
		return 0, size, false
	}
	start, hasStart := parsePosition(first)
	end, hasEnd := parsePosition(last)
	switch {
	case first == "" && hasEnd:
		return max(size-end, 0), size, true
	case hasStart && last == "":
		return start, size, true
	case hasStart && hasEnd && start <= end:
		return start, min(end+1, size), true
	}
	return 0, size, false
}

// parsePosition reads decimal digits. A number that is too large becomes a position
// far past the end of any value.
func parsePosition(text string) (int64, bool) {
	if strings.Trim(text, "0123456789") != "" {
		return 0, false
	}
	n, err := strconv.ParseUint(text, 10, 62)
	return int64(n), err == nil || errors.Is(err, strconv.ErrRange)
}
