package problem

import (
	"strconv"
	"strings"
)

// MaxQuoted is how many bytes of a client's text a problem repeats.
const MaxQuoted = 64

// Quote quotes a client's text for a detail, cutting it short if it is long.
func Quote[S string | []byte](s S) string {
	if len(s) > MaxQuoted {
		return strconv.Quote(string(s[:MaxQuoted])) + "..."
	}
	return strconv.Quote(string(s))
}

// Shorten returns a path or a name for a log or a terminal, cutting it short if it is long.
func Shorten(s string) string {
	const maxShown = 256
	if len(s) > maxShown {
		return s[:maxShown] + "..."
	}
	return s
}

// List joins words for a detail, as in "a, b or c".
func List(words []string, conjunction string) string {
	last := len(words) - 1
	if last < 1 {
		return strings.Join(words, "")
	}
	return strings.Join(words[:last], ", ") + " " + conjunction + " " + words[last]
}
