package ids

import (
	"slices"
	"strings"

	"github.com/bitfield/bitfield/internal/problem"
)

// Format is the form of a file of ids. The zero Format leaves the choice to [Read] or [Write].
type Format string

// The formats. Roaring and Roaring64 are the portable formats of the Roaring libraries.
const (
	Lines     Format = "lines"
	CSV       Format = "csv"
	JSON      Format = "json"
	Roaring   Format = "roaring"
	Roaring64 Format = "roaring64"
)

var formats = []string{string(Lines), string(CSV), string(JSON), string(Roaring), string(Roaring64)}

// UnmarshalText takes the name of a format in any letter case, or no name at all.
func (f *Format) UnmarshalText(text []byte) error {
	name := strings.ToLower(strings.TrimSpace(string(text)))
	if name != "" && !slices.Contains(formats, name) {
		return invalid("%s is not a format: use %s", problem.Quote(text), problem.List(formats, "or"))
	}
	*f = Format(name)
	return nil
}

// MediaType returns the Content-Type of what [Write] writes.
func (f Format) MediaType() string {
	switch f {
	case CSV:
		return "text/csv; charset=utf-8"
	case JSON:
		return "application/json"
	case Roaring, Roaring64:
		return "application/octet-stream"
	}
	return "text/plain; charset=utf-8"
}

func invalid(format string, args ...any) *problem.Problem {
	return problem.Errorf(problem.InvalidValue, format, args...)
}
