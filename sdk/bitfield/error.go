package bitfield

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"time"
)

// maxProblem bounds the body of an error reply.
const maxProblem = 1 << 20

// Error says why a call failed.
type Error struct {
	// Status is the HTTP status of the last reply. It is 0 if there was none.
	Status int
	// Code is the API's stable name for the error, such as "check_failed". The client uses
	// the same names for input that it refuses itself. Code is empty after a network error,
	// and after a reply that is not from Bitfield.
	Code string
	// Detail says what went wrong, for people.
	Detail string
	// Pointer is the place of the mistake in the request's JSON, such as "/ops/1".
	Pointer string
	// Column is the place of the mistake in the text of a query, in characters from 1.
	Column int
	// Value is the number in the field of a check that failed.
	Value int64
	// MayHaveApplied reports that the call is a write which may have applied, or may still
	// apply. Calling again could then apply it twice. If it is false, the call changed nothing.
	MayHaveApplied bool

	cause      error
	retryable  bool
	retryAfter time.Duration
}

// Error returns the detail, with the code and a warning if the write may have applied.
func (e *Error) Error() string {
	text := "bitfield: "
	if e.Code != "" {
		text += e.Code + ": "
	}
	text += e.Detail
	if e.MayHaveApplied {
		text += " (the write may have applied)"
	}
	return text
}

// Unwrap returns the error of the network or of the context, if one of them ended the call.
func (e *Error) Unwrap() error { return e.cause }

// refusal is the error for input that the client does not send.
func refusal(code, format string, args ...any) *Error {
	return &Error{Code: code, Detail: fmt.Sprintf(format, args...)}
}

// noAnswer is the error for a connection that failed.
func noAnswer(cause error) *Error {
	return &Error{Detail: "no answer from the server: " + cause.Error(), cause: cause, retryable: true}
}

// foreignReply is the error for a reply that the API does not describe.
func foreignReply(status int) *Error {
	return &Error{Status: status, Detail: fmt.Sprintf("the reply (status %d) is not from a Bitfield server: check the URL, and any proxy before it", status)}
}

// replyError reads a reply that reports a failure.
func replyError(resp *http.Response) *Error {
	e := foreignReply(resp.StatusCode)
	switch e.Status {
	case http.StatusRequestTimeout, http.StatusTooManyRequests, http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		e.retryable = true
	}
	if seconds, err := strconv.ParseUint(resp.Header.Get("Retry-After"), 10, 31); err == nil {
		e.retryAfter = time.Duration(seconds) * time.Second
	}
	if !strings.HasPrefix(resp.Header.Get("Content-Type"), "application/problem+json") {
		return e
	}
	body, err := io.ReadAll(io.LimitReader(resp.Body, maxProblem))
	if err != nil {
		return noAnswer(err)
	}
	var problem struct {
		Code, Detail, Pointer string
		Column                int
		Value                 int64 `json:"value_text,string"`
	}
	if json.Unmarshal(body, &problem) == nil && problem.Code != "" {
		e.Code, e.Detail, e.Pointer, e.Column, e.Value = problem.Code, problem.Detail, problem.Pointer, problem.Column, problem.Value
	}
	return e
}

// provesNothingApplied reports whether e shows that the request that got it changed nothing. Only
// Bitfield's own Retry-After promises that: a proxy may send one after it has passed the request on.
func (e *Error) provesNothingApplied() bool {
	switch e.Status {
	case http.StatusServiceUnavailable:
		return e.Code != "" && e.retryAfter > 0
	case http.StatusInsufficientStorage:
		return e.Code != ""
	}
	return e.Status >= 300 && e.Status < 500
}

// isRemembered reports whether the server stores e under the idempotency key. Such an error is
// the outcome of every try, and not just of the last.
func (e *Error) isRemembered() bool { return e.Code == "check_failed" || e.isMissingKey() }

func (e *Error) isMissingKey() bool { return e.Code == "key_not_found" }
