// Package httpio reads requests and writes replies in the one way that every
// route shares: keys from paths, JSON bodies, query parameters and problems.
package httpio

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/bitfield/bitfield/store"
)

// Code names a kind of error. Clients program against these values.
type Code string

// The error codes. Each has a row in statuses.
const (
	InvalidRequest       Code = "invalid_request"
	InvalidJSON          Code = "invalid_json"
	InvalidKey           Code = "invalid_key"
	InvalidOp            Code = "invalid_op"
	InvalidType          Code = "invalid_type"
	InvalidOffset        Code = "invalid_offset"
	InvalidValue         Code = "invalid_value"
	InvalidOverflow      Code = "invalid_overflow"
	InvalidCursor        Code = "invalid_cursor"
	InvalidCommand       Code = "invalid_command"
	MissingField         Code = "missing_field"
	UnknownField         Code = "unknown_field"
	RepeatedField        Code = "repeated_field"
	Unauthorized         Code = "unauthorized"
	Forbidden            Code = "forbidden"
	TooManySockets       Code = "too_many_sockets"
	ForbiddenOrigin      Code = "forbidden_origin"
	ForbiddenHost        Code = "forbidden_host"
	NotFound             Code = "not_found"
	KeyNotFound          Code = "key_not_found"
	CanvasNotFound       Code = "canvas_not_found"
	InvalidImage         Code = "invalid_image"
	Banned               Code = "banned"
	Frozen               Code = "frozen"
	WouldLosePixels      Code = "would_lose_pixels"
	CheckFailed          Code = "check_failed"
	IdempotencyKeyReused Code = "idempotency_key_reused"
	CoolingDown          Code = "cooling_down"
	MethodNotAllowed     Code = "method_not_allowed"
	PreconditionFailed   Code = "precondition_failed"
	TooLarge             Code = "too_large"
	UnsupportedEncoding  Code = "unsupported_encoding"
	RangeNotSatisfiable  Code = "range_not_satisfiable"
	Internal             Code = "internal"
	Corrupt              Code = "corrupt"
	Overloaded           Code = "overloaded"
	Unavailable          Code = "unavailable"
	NoQuorum             Code = "no_quorum"
	OutcomeUnknown       Code = "outcome_unknown"
	DiskFull             Code = "disk_full"
)

var statuses = map[Code]int{
	InvalidRequest:       http.StatusBadRequest,
	InvalidJSON:          http.StatusBadRequest,
	InvalidKey:           http.StatusBadRequest,
	InvalidOp:            http.StatusBadRequest,
	InvalidType:          http.StatusBadRequest,
	InvalidOffset:        http.StatusBadRequest,
	InvalidValue:         http.StatusBadRequest,
	InvalidOverflow:      http.StatusBadRequest,
	InvalidCursor:        http.StatusBadRequest,
	InvalidCommand:       http.StatusBadRequest,
	MissingField:         http.StatusBadRequest,
	UnknownField:         http.StatusBadRequest,
	RepeatedField:        http.StatusBadRequest,
	Unauthorized:         http.StatusUnauthorized,
	Forbidden:            http.StatusForbidden,
	TooManySockets:       http.StatusTooManyRequests,
	ForbiddenOrigin:      http.StatusForbidden,
	ForbiddenHost:        http.StatusForbidden,
	NotFound:             http.StatusNotFound,
	KeyNotFound:          http.StatusNotFound,
	CanvasNotFound:       http.StatusNotFound,
	InvalidImage:         http.StatusBadRequest,
	Banned:               http.StatusForbidden,
	Frozen:               http.StatusConflict,
	WouldLosePixels:      http.StatusConflict,
	CheckFailed:          http.StatusConflict,
	IdempotencyKeyReused: http.StatusUnprocessableEntity,
	CoolingDown:          http.StatusTooManyRequests,
	MethodNotAllowed:     http.StatusMethodNotAllowed,
	PreconditionFailed:   http.StatusPreconditionFailed,
	TooLarge:             http.StatusRequestEntityTooLarge,
	UnsupportedEncoding:  http.StatusUnsupportedMediaType,
	RangeNotSatisfiable:  http.StatusRequestedRangeNotSatisfiable,
	Internal:             http.StatusInternalServerError,
	Corrupt:              http.StatusInternalServerError,
	Overloaded:           http.StatusServiceUnavailable,
	Unavailable:          http.StatusServiceUnavailable,
	NoQuorum:             http.StatusServiceUnavailable,
	OutcomeUnknown:       http.StatusServiceUnavailable,
	DiskFull:             http.StatusInsufficientStorage,
}

// causes words the store's errors for clients. Their own text may name files,
// so it is shown only where detail is empty.
var causes = []struct {
	err    error
	code   Code
	detail string
	log    bool
}{
	{store.ErrOutcomeUnknown, OutcomeUnknown, "the cluster did not confirm the write, so it may or may not apply: do not repeat it blindly", false},
	{store.ErrNoQuorum, NoQuorum, "this node cannot reach a quorum of its cluster, and applied nothing: retry shortly", false},
	{store.ErrLeftBehind, Unavailable, "this node has fallen behind its cluster, and is about to catch up", false},
	{store.ErrInvalidKey, InvalidKey, "", false},
	{store.ErrInvalidCommand, InvalidRequest, "", false},
	{store.ErrTooLarge, TooLarge, "", false},
	{store.ErrPrecondition, PreconditionFailed, "the key is not in the state that If-Match or If-None-Match asks for: read it again", false},
	{store.ErrReused, IdempotencyKeyReused, "this Idempotency-Key was used for another request: send a new key, or the first request unchanged", false},
	{store.ErrCorrupt, Corrupt, "the stored data is damaged: see the server's log", true},
	{store.ErrQuota, DiskFull, "the server's quota is full: delete keys, or raise --max-disk", true},
	{store.ErrDiskFull, DiskFull, "the server's disk is full: free some space and retry", true},
	{store.ErrOverloaded, Overloaded, "the server is overloaded and applied nothing: retry shortly", false},
	{store.ErrUnavailable, Unavailable, "the disk failed, so a write may or may not have applied: read before retrying", true},
	{store.ErrClosed, Unavailable, "the server is shutting down: retry shortly", false},
	{context.Canceled, Unavailable, "the request was cancelled, and applied nothing", false},
	{context.DeadlineExceeded, Unavailable, "the request timed out, and applied nothing", false},
}

// Codes lists every error code, sorted.
func Codes() []Code { return slices.Sorted(maps.Keys(statuses)) }

// Problem is an error reply in the form of RFC 9457.
type Problem struct {
	Status int    `json:"status"`
	Code   Code   `json:"code"`
	Detail string `json:"detail"`
	// Pointer is the place in a JSON body, where "" is the whole body. It is
	// nil if the fault is not in a JSON body.
	Pointer *string `json:"pointer,omitempty"`
	// RetryAfterMS is how long to wait, if that is known. Retry-After gives it
	// in seconds, rounded up.
	RetryAfterMS int64 `json:"retry_after_ms,omitempty"`
	// ValueText is what the field of a failed check held.
	ValueText string `json:"value_text,omitempty"`
}

// Errorf returns a problem whose detail should say what to change.
func Errorf(code Code, format string, args ...any) *Problem {
	return &Problem{Status: statuses[code], Code: code, Detail: fmt.Sprintf(format, args...)}
}

func (p *Problem) Error() string { return p.Detail }

var pointerEscaper = strings.NewReplacer("~", "~0", "/", "~1")

// At puts path, a list of field names and indexes, in front of p's pointer and
// returns p. A pointer thus grows as an error leaves nested values, and valid
// input pays nothing for it.
func (p *Problem) At(path ...string) *Problem {
	var pointer strings.Builder
	for _, name := range path {
		pointer.WriteString("/" + pointerEscaper.Replace(name))
	}
	if p.Pointer != nil {
		pointer.WriteString(*p.Pointer)
	}
	p.Pointer = new(pointer.String())
	return p
}

// Within is At for any error; it leaves other errors as they are.
func Within(err error, path ...string) error {
	if p, ok := errors.AsType[*Problem](err); ok {
		return p.At(path...)
	}
	return err
}

const maxQuoted = 64

// Quote quotes a client's text for a detail, cutting it short if it is long.
func Quote[S string | []byte](s S) string {
	if len(s) > maxQuoted {
		return strconv.Quote(string(s[:maxQuoted])) + "..."
	}
	return strconv.Quote(string(s))
}

type loggerKey struct{}

// WithLogger returns a context whose requests report the server's own failures
// to log instead of the default logger.
func WithLogger(ctx context.Context, log *slog.Logger) context.Context {
	return context.WithValue(ctx, loggerKey{}, log)
}

// Fail writes err as a problem, and logs it if the server is at fault. Nothing
// of the reply may have been sent.
func Fail(w http.ResponseWriter, r *http.Request, err error) {
	p, ours := explain(err)
	if ours {
		log, ok := r.Context().Value(loggerKey{}).(*slog.Logger)
		if !ok {
			log = slog.Default()
		}
		log.Error("request failed", "method", r.Method, "path", r.URL.EscapedPath(), "error", err)
	}
	h := w.Header()
	h.Del("Content-Length")
	h.Set("Content-Type", "application/problem+json")
	h.Set("Cache-Control", "no-store")
	h.Set("X-Content-Type-Options", "nosniff")
	if p.Status == http.StatusServiceUnavailable {
		h.Set("Retry-After", "1")
	}
	if p.Status == http.StatusUnauthorized {
		h.Set("WWW-Authenticate", "Bearer")
	}
	if p.RetryAfterMS > 0 {
		h.Set("Retry-After", strconv.FormatInt((p.RetryAfterMS+999)/1000, 10))
	}
	w.WriteHeader(p.Status)
	_ = json.NewEncoder(w).Encode(p) // fails only if the client has left
}

func explain(err error) (p *Problem, ours bool) {
	if p, ok := errors.AsType[*Problem](err); ok {
		return p, false
	}
	for _, c := range causes {
		if errors.Is(err, c.err) {
			return Errorf(c.code, "%s", cmp.Or(c.detail, err.Error())), c.log
		}
	}
	return Errorf(Internal, "the server failed: see its log"), true
}

// Detail returns what Fail would tell a client of err.
func Detail(err error) string {
	p, _ := explain(err)
	return p.Detail
}
