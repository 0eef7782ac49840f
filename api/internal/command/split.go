package command

import (
	"encoding/hex"
	"strings"
)

// maxArgs bounds the memory that a line of tiny arguments can take.
const maxArgs = 1 << 20

// Split cuts a line into arguments as redis-cli does. White space separates
// them. Double quotes know the escapes \n, \r, \t, \b, \a and \xHH, and after
// any other backslash take the next byte as it is; single quotes know only \'.
// A closing quote must end its argument. The arguments share no memory with
// line, and the error is an [*Error].
func Split(line []byte) ([][]byte, error) {
	var args [][]byte
	text := make([]byte, 0, len(line)) // all arguments, end to end
	for {
		for len(line) > 0 && isSpace(line[0]) {
			line = line[1:]
		}
		if len(line) == 0 {
			return args, nil
		}
		if len(args) == maxArgs {
			return nil, errTooManyArgs
		}
		start := len(text)
		var ok bool
		text, line, ok = appendArg(text, line)
		if !ok {
			return nil, errQuotes
		}
		args = append(args, text[start:len(text):len(text)])
	}
}

func isSpace(c byte) bool { return c == ' ' || '\t' <= c && c <= '\r' }

// appendArg moves the argument at the start of line to text.
func appendArg(text, line []byte) (_, rest []byte, ok bool) {
	for i, c := range line {
		switch c {
		case ' ', '\t', '\n', '\r':
			return append(text, line[:i]...), line[i:], true
		case '"', '\'':
			return appendQuoted(append(text, line[:i]...), line[i+1:], c)
		}
	}
	return append(text, line...), nil, true
}

// appendQuoted moves line to text up to the closing quote.
func appendQuoted(text, line []byte, quote byte) (_, rest []byte, ok bool) {
	for len(line) > 0 {
		c, size := line[0], 1
		switch {
		case c == quote:
			return text, line[1:], len(line) == 1 || isSpace(line[1])
		case c == '\\' && len(line) > 1 && (quote == '"' || line[1] == quote):
			c, size = unescape(line)
		}
		text, line = append(text, c), line[size:]
	}
	return nil, nil, false
}

// unescape decodes the escape at the start of s, which has two bytes or more.
func unescape(s []byte) (c byte, size int) {
	if s[1] == 'x' && len(s) >= 4 {
		var decoded [1]byte
		if _, err := hex.Decode(decoded[:], s[2:4]); err == nil {
			return decoded[0], 4
		}
	}
	if i := strings.IndexByte("nrtba", s[1]); i >= 0 {
		return "\n\r\t\b\a"[i], 2
	}
	return s[1], 2
}
