// Package number converts between numbers and text as the C library does for Lua 5.1.
package number

import (
	"errors"
	"math"
	"strconv"
	"strings"
)

// Space holds the bytes that C's isspace accepts.
const Space = " \t\n\v\f\r"

// Digits is the precision with which Lua prints a number.
const Digits = 14

// Append appends f as C's %g prints it with the given precision, which must be positive.
func Append(dst []byte, f float64, precision int) []byte {
	if n := int64(f); precision >= Digits && math.Abs(f) < 1e14 && float64(n) == f && n != 0 {
		return strconv.AppendInt(dst, n, 10)
	}
	if name := NonFinite(f); name != "" {
		return append(dst, name...)
	}
	return strconv.AppendFloat(dst, f, 'g', precision, 64)
}

// Format returns f as Lua's tostring does.
func Format(f float64) string {
	var buf [32]byte
	return string(Append(buf[:0], f, Digits))
}

// NonFinite returns C's name for an infinity or a NaN, and "" for any other number.
func NonFinite(f float64) string {
	switch {
	case math.IsInf(f, 1):
		return "inf"
	case math.IsInf(f, -1):
		return "-inf"
	case !math.IsNaN(f):
		return ""
	case math.Signbit(f):
		return "-nan"
	}
	return "nan"
}

// MaxText is the length of the longest numeral. It keeps a conversion short.
const MaxText = 4096

// Parse reads a decimal or hexadecimal number, which may have white space around it.
func Parse(s string) (float64, bool) {
	if n, ok := parseDigits(s); ok {
		return float64(n), true
	}
	s, _, _ = strings.Cut(s, "\x00")
	s = strings.Trim(s, Space)
	if s == "" || len(s) > MaxText || strings.Contains(s, "_") {
		return 0, false
	}
	sign := 1.0
	if s[0] == '-' {
		sign = -1
	}
	if s[0] == '-' || s[0] == '+' {
		s = s[1:]
	}
	if s == "" || s[0] == '-' || s[0] == '+' {
		return 0, false
	}
	if len(s) > 2 && s[0] == '0' && s[1]|0x20 == 'x' && !strings.ContainsAny(s, "pP") {
		s += "p0" // Go insists on an exponent.
	}
	f, err := strconv.ParseFloat(s, 64)
	return math.Copysign(f, sign), err == nil || errors.Is(err, strconv.ErrRange)
}

// Prefix returns the length of the numeral that s starts with, which may be 0.
func Prefix(s string) int {
	s = s[:min(len(s), MaxText+1)]
	// span returns the end of the run of up to most bytes from set that starts at i.
	span := func(i, most int, set string) int {
		for ; most > 0 && i < len(s) && strings.IndexByte(set, s[i]) >= 0; most-- {
			i++
		}
		return i
	}
	const decimal, hexadecimal = "0123456789", "0123456789abcdefABCDEF"
	start := span(0, 1, "+-")
	for _, word := range []string{"infinity", "inf", "nan"} {
		if end := start + len(word); end <= len(s) && strings.EqualFold(s[start:end], word) {
			return end
		}
	}
	digits, exponent := decimal, "eE"
	if span(span(start, 1, "0"), 1, "xX") == start+2 && span(start+2, 1, hexadecimal) > start+2 {
		start, digits, exponent = start+2, hexadecimal, "pP"
	}
	end := span(span(span(start, len(s), digits), 1, "."), len(s), digits)
	if s[start:end] == "" || s[start:end] == "." {
		return 0
	}
	if mark := span(end, 1, exponent); mark > end {
		sign := span(mark, 1, "+-")
		if last := span(sign, len(s), decimal); last > sign {
			return last
		}
	}
	return end
}

// Int truncates f as a cast in C does on x86-64, where all that does not fit becomes the
// lowest integer. Go leaves that case to the processor.
func Int(f float64) int64 {
	if f >= -(1<<63) && f < 1<<63 {
		return int64(f)
	}
	return math.MinInt64
}

// Uint is like Int for a cast to an unsigned type.
func Uint(f float64) uint64 {
	if f >= 1<<63 {
		return uint64(Int(f-(1<<63))) ^ 1<<63
	}
	return uint64(Int(f))
}

// parseDigits is Parse for the usual numeral, which has only digits and is exact as a float64.
func parseDigits(s string) (n int64, ok bool) {
	if s == "" || len(s) > 15 {
		return 0, false
	}
	for _, c := range []byte(s) {
		if c < '0' || c > '9' {
			return 0, false
		}
		n = n*10 + int64(c-'0')
	}
	return n, true
}
