package api

import (
	"errors"
	"net/http"
	"slices"
	"strconv"
	"strings"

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

// preconditions checks a write's conditional headers at once, so that the write can be
// refused before its body is uploaded. It returns the commands that check them again,
// to be run in the same atomic step as the write.
func (s *server) preconditions(r *http.Request, key store.Key) ([]store.Command, error) {
	match, noneMatch := ifMatch(r), ifNoneMatch(r)
	if !match.given && !noneMatch.given {
		return nil, nil
	}
	// Wait until this node has every acknowledged write. Even with local reads, a
	// stale copy must not be the reason to refuse a write.
	if err := s.store.Do(r.Context()); err != nil {
		return nil, err
	}
	stat := store.Stat{Key: key}
	if err := s.store.Do(store.Local(r.Context()), &stat); err != nil {
		return nil, err
	}
	if match.given && !match.matches(stat.Info) || noneMatch.matches(stat.Info) {
		return nil, store.ErrPrecondition
	}
	require := &store.Require{Key: key, Exists: stat.Info.Exists}
	if require.Exists && !match.wildcard {
		require.Versions = []store.Cursor{stat.Info.Version}
	}
	return []store.Command{require}, nil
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
