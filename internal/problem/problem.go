package problem

import (
	"errors"
	"fmt"
	"strings"
)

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
	// Column is the place in a query's text, in characters from 1.
	Column int `json:"column,omitempty"`
}

// Errorf returns a problem whose detail should say what to change.
func Errorf(code Code, format string, args ...any) *Problem {
	return &Problem{Status: statuses[code], Code: code, Detail: fmt.Sprintf(format, args...)}
}

func (p *Problem) Error() string { return p.Detail }

var pointerEscaper = strings.NewReplacer("~", "~0", "/", "~1")

// At puts path, a list of field names and indexes, in front of p's pointer, and
// returns p. The pointer is thus built while an error is returned through the nested
// values, and valid input costs nothing.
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
