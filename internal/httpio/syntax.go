package httpio

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/bitfield/bitfield/internal/problem"
)

// checkText refuses text that a JSON parser would silently repair, because the repair
// could turn one key into another.
func checkText(text []byte) error {
	if !utf8.Valid(text) {
		if err := foreignEncoding(text, problem.InvalidJSON); err != nil {
			return err
		}
		at := 0
		for {
			c, size := utf8.DecodeRune(text[at:])
			if c == utf8.RuneError && size <= 1 {
				return problem.Errorf(problem.InvalidJSON, "byte 0x%02X at %s is not UTF-8: save the body as UTF-8", text[at], position(text, at))
			}
			at += size
		}
	}
	for at := 0; at < len(text); at += 2 {
		skip := bytes.IndexByte(text[at:], '\\')
		if skip < 0 {
			break
		}
		at += skip
		if c := escapedRune(text[at:]); utf16.IsSurrogate(c) {
			if utf16.DecodeRune(c, escapedRune(text[at+6:])) == utf8.RuneError {
				return problem.Errorf(problem.InvalidJSON, "%s at %s is half of a surrogate pair: give both halves", text[at:at+6], position(text, at))
			}
			at += 6
		}
	}
	return nil
}

// escapedRune returns the value of the \uXXXX that b starts with, or 0.
func escapedRune(b []byte) rune {
	if len(b) < 6 || b[0] != '\\' || b[1] != 'u' {
		return 0
	}
	n, _ := strconv.ParseUint(string(b[2:6]), 16, 16)
	return rune(n)
}

// syntaxError explains why text is not JSON. It scans the text again with
// encoding/json, which is slower than jx but tells the place and the cause.
func syntaxError(text []byte) error {
	if len(bytes.TrimSpace(text)) == 0 {
		return problem.Errorf(problem.InvalidJSON, "the body is empty: send a JSON object")
	}
	if err := foreignEncoding(text, problem.InvalidJSON); err != nil {
		return err
	}
	syntax, ok := errors.AsType[*json.SyntaxError](json.Unmarshal(text, &struct{}{}))
	if !ok {
		return problem.Errorf(problem.InvalidJSON, "the body is not valid JSON")
	}
	at, cause := diagnose(text, syntax)
	return problem.Errorf(problem.InvalidJSON, "the body is not valid JSON at %s: %s", position(text, at), cause)
}

func position(text []byte, at int) string {
	before := text[:at]
	line := before[bytes.LastIndexByte(before, '\n')+1:]
	return fmt.Sprintf("line %d, column %d", bytes.Count(before, []byte{'\n'})+1, utf8.RuneCount(line)+1)
}
