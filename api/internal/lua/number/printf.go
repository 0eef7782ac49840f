package number

import (
	"math"
	"strconv"
	"strings"
)

// A Spec is one conversion of C's printf.
type Spec struct {
	Flags     string // any of "-+ #0"
	Width     int
	Precision int // negative if there is none
	Verb      byte
}

func (s Spec) has(flag byte) bool { return strings.IndexByte(s.Flags, flag) >= 0 }

// Padding returns the spaces that go before and after text of length n.
func (s Spec) Padding(n int) (before, after string) {
	spaces := strings.Repeat(" ", max(s.Width-n, 0))
	if s.has('-') {
		return "", spaces
	}
	return spaces, ""
}

// Format prints f. The verb must be one of "diouxXeEfgG".
func (s Spec) Format(f float64) string {
	var prefix, digits string
	zeros := s.has('0') && !s.has('-')
	switch s.Verb {
	case 'd', 'i':
		n := Int(f)
		prefix, digits = s.sign(n < 0), s.whole(magnitude(n), 10)
		zeros = zeros && s.Precision < 0
	case 'o', 'u', 'x', 'X':
		prefix, digits = s.unsigned(Uint(f))
		zeros = zeros && s.Precision < 0
	default:
		prefix, digits = s.sign(math.Signbit(f)), NonFinite(math.Abs(f))
		zeros = zeros && digits == ""
		if digits == "" {
			digits = s.fraction(math.Abs(f))
		}
	}
	if zeros {
		digits = padZeros(digits, s.Width-len(prefix))
	}
	before, after := s.Padding(len(prefix) + len(digits))
	text := before + prefix + digits + after
	if s.Verb < 'a' {
		return strings.ToUpper(text)
	}
	return text
}

func magnitude(n int64) uint64 {
	if n < 0 {
		return -uint64(n)
	}
	return uint64(n)
}

func padZeros(digits string, width int) string {
	return strings.Repeat("0", max(width-len(digits), 0)) + digits
}

func (s Spec) sign(negative bool) string {
	switch {
	case negative:
		return "-"
	case s.has('+'):
		return "+"
	case s.has(' '):
		return " "
	}
	return ""
}

func (s Spec) whole(n uint64, base int) string {
	if n == 0 && s.Precision == 0 {
		return ""
	}
	return padZeros(strconv.FormatUint(n, base), s.Precision)
}

func (s Spec) unsigned(n uint64) (prefix, digits string) {
	switch s.Verb {
	case 'u':
		return "", s.whole(n, 10)
	case 'o':
		digits = s.whole(n, 8)
		if s.has('#') && !strings.HasPrefix(digits, "0") {
			prefix = "0"
		}
		return prefix, digits
	}
	if s.has('#') && n != 0 {
		prefix = "0x"
	}
	return prefix, s.whole(n, 16)
}

// fraction prints a finite number that is not negative.
func (s Spec) fraction(f float64) string {
	verb, precision := s.Verb|0x20, s.Precision
	if precision < 0 {
		precision = 6
	}
	if verb == 'g' {
		precision = max(precision, 1)
	}
	if verb == 'g' && s.has('#') { // Trailing zeros stay, which Go's 'g' cannot do.
		verb, precision = 'e', precision-1
		_, text, _ := strings.Cut(strconv.FormatFloat(f, 'e', precision, 64), "e")
		if exponent, _ := strconv.Atoi(text); exponent >= -4 && exponent <= precision {
			verb, precision = 'f', precision-exponent
		}
	}
	text := strconv.FormatFloat(f, verb, precision, 64)
	if !s.has('#') || precision > 0 {
		return text
	}
	if verb == 'e' {
		return strings.Replace(text, "e", ".e", 1)
	}
	return text + "."
}
