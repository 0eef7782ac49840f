package httpio

import (
	"math"

	"github.com/bitfield/bitfield/internal/problem"
)

// ParseInt returns the int64 that a decimal numeral equals exactly. 5, 5.0 and
// 0.5e1 are all 5; ok is false for 5.5 and for anything out of range.
func ParseInt(text []byte) (n int64, ok bool) {
	if n, ok := parseDigits(text); ok {
		return n, true
	}
	negative, text := cutSign(text)
	whole, text := cutDigits(text)
	if len(whole) == 0 {
		return 0, false
	}
	var fraction []byte
	if len(text) > 0 && text[0] == '.' {
		fraction, text = cutDigits(text[1:])
		if len(fraction) == 0 {
			return 0, false
		}
	}
	point := int64(len(whole)) // how many digits stand before the decimal point
	if len(text) > 0 {
		exponent, ok := parseExponent(text)
		if !ok {
			return 0, false
		}
		point += exponent
	}

	const limit = 1 << 63
	var magnitude uint64
	for _, digits := range [2][]byte{whole, fraction} {
		for _, c := range digits {
			switch {
			case point <= 0 && c == '0':
			case point <= 0 || magnitude > limit/10:
				return 0, false
			default:
				magnitude = magnitude*10 + uint64(c-'0')
				point--
			}
		}
	}
	for ; point > 0 && magnitude != 0; point-- {
		if magnitude > limit/10 {
			return 0, false
		}
		magnitude *= 10
	}
	if negative {
		return int64(-magnitude), magnitude <= limit
	}
	return int64(magnitude), magnitude < limit
}

// parseDigits is the fast path for a numeral that has only digits, and too few of them
// to overflow.
func parseDigits(text []byte) (n int64, ok bool) {
	for _, c := range text {
		if c-'0' > 9 {
			return 0, false
		}
		n = n*10 + int64(c-'0')
	}
	return n, len(text) > 0 && len(text) <= 18
}

// parseExponent reads a suffix such as "e-3". It saturates far beyond the
// length of any body, where the exact figure no longer matters.
func parseExponent(text []byte) (exponent int64, ok bool) {
	if lower(text[0]) != 'e' {
		return 0, false
	}
	negative, text := cutSign(text[1:])
	digits, rest := cutDigits(text)
	for _, c := range digits {
		exponent = min(exponent*10+int64(c-'0'), math.MaxInt32)
	}
	if negative {
		exponent = -exponent
	}
	return exponent, len(digits) > 0 && len(rest) == 0
}

func cutSign(text []byte) (negative bool, rest []byte) {
	if len(text) > 0 && (text[0] == '-' || text[0] == '+') {
		return text[0] == '-', text[1:]
	}
	return false, text
}

func cutDigits(text []byte) (digits, rest []byte) {
	i := 0
	for i < len(text) && '0' <= text[i] && text[i] <= '9' {
		i++
	}
	return text[:i], text[i:]
}

func notInteger(text []byte) *problem.Problem {
	return problem.Errorf(problem.InvalidValue, "%s is not a whole number from %d to %d", problem.Quote(text), int64(math.MinInt64), int64(math.MaxInt64))
}
