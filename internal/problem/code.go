package problem

import (
	"maps"
	"net/http"
	"slices"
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
	InvalidQuery         Code = "invalid_query"
	MissingField         Code = "missing_field"
	UnknownField         Code = "unknown_field"
	RepeatedField        Code = "repeated_field"
	Unauthorized         Code = "unauthorized"
	Forbidden            Code = "forbidden"
	TooManyGuesses       Code = "too_many_guesses"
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
	TooFewBits           Code = "too_few_bits"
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
	InvalidQuery:         http.StatusBadRequest,
	MissingField:         http.StatusBadRequest,
	UnknownField:         http.StatusBadRequest,
	RepeatedField:        http.StatusBadRequest,
	Unauthorized:         http.StatusUnauthorized,
	Forbidden:            http.StatusForbidden,
	TooManyGuesses:       http.StatusTooManyRequests,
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
	TooFewBits:           http.StatusConflict,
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

// Codes lists every error code, sorted.
func Codes() []Code { return slices.Sorted(maps.Keys(statuses)) }
