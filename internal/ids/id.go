package ids

import (
	"bytes"
	"math"
	"regexp"

	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/internal/problem"
)

const (
	// maxToken bounds the text of one id, with any padding and quotes.
	maxToken = 256
	// maxExact is the largest number that a spreadsheet, or any program that uses floats, is
	// sure to have kept whole.
	maxExact = 1e15 - 1
)

var (
	integer    = regexp.MustCompile(`^[+-]?\d+$`)
	scientific = regexp.MustCompile(`^\d+([.,]\d+)?[eE]\+?\d+$`)
	longFloat  = regexp.MustCompile(`^\d{16,}[.,]0+$`)
	grouped    = regexp.MustCompile(`^[1-9]\d{0,2}([.,'’_\pZ]\d{2,3})*[.,'’_\pZ]\d{3}([.,]0+)?$`)
)

// parseDigits is the fast path, for an id that has nothing but its digits.
func parseDigits(text []byte) (id int64, ok bool) {
	var n uint64
	for _, c := range text {
		if c-'0' > 9 {
			return 0, false
		}
		n = n*10 + uint64(c-'0')
	}
	return int64(n), len(text) > 0 && len(text) <= 19 && n <= math.MaxInt64
}

// parseID reads an id as a person or a spreadsheet may have written it. It takes a fraction
// or an exponent only where no digit can have been lost or mistaken.
func parseID(text []byte) (id int64, ok bool) {
	if id, ok := parseDigits(text); ok {
		return id, true
	}
	if len(text) > maxToken {
		return 0, false
	}
	text = unwrap(text)
	id, ok = httpio.ParseInt(text)
	if !ok || id < 0 {
		return 0, false
	}
	point, exponent := bytes.IndexByte(text, '.'), bytes.IndexAny(text, "eE")
	switch {
	case exponent >= 0:
		power, _ := httpio.ParseInt(text[exponent+1:])
		return id, id <= maxExact && point >= 0 && power <= int64(exponent-point-1)
	case point >= 0:
		return id, id <= maxExact && !(len(text)-point == 4 && point <= 3 && id > 0) // 1.000 may be a thousand
	}
	return id, true
}

// unwrap removes the spaces and quotes around a number, and the marks that make a spreadsheet
// keep it as text, as in ="123" and '123.
func unwrap(text []byte) []byte {
	text = trim(text)
	if hasPrefix(text, `="`) {
		text = text[1:]
	}
	for len(text) >= 2 && (text[0] == '"' || text[0] == '\'') && text[len(text)-1] == text[0] {
		text = text[1 : len(text)-1]
	}
	return trim(bytes.TrimPrefix(text, []byte("'")))
}

// badID explains why parseID refused text. place says where the text is.
func badID(place string, text []byte) *problem.Problem {
	if len(text) > maxToken {
		return invalid("%s: %s is too long for an id", place, quote(text))
	}
	text = unwrap(text)
	switch number := toString(text); {
	case integer.MatchString(number):
		return problem.Errorf(problem.InvalidOffset, "%s: %s is out of range: an id is from 0 to %d", place, quote(text), int64(math.MaxInt64))
	case scientific.MatchString(number), longFloat.MatchString(number):
		return invalid("%s: %s has been rounded by a spreadsheet or another program, so its last digits may be lost: export the ids again from their source, as text", place, quote(text))
	case grouped.MatchString(number):
		return invalid("%s: %s has a thousands separator or a fraction: write ids as plain digits", place, quote(text))
	}
	return invalid("%s: %s is not an id: use a whole number from 0 to %d", place, quote(text), int64(math.MaxInt64))
}

// rejoin returns the rounded number that a decimal comma has split in two, as in 1,02045E+16.
// It returns nil if the parts are anything else.
func rejoin(before, after []byte) []byte {
	whole := bytes.Join([][]byte{before, after}, []byte(","))
	if len(before) != 1 || !scientific.Match(whole) {
		return nil
	}
	return whole
}
