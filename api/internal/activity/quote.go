package activity

import (
	"fmt"
	"strings"
)

const (
	// maxShownArgument is the most bytes of one argument that a monitor sees.
	maxShownArgument = 1 << 10
	// maxQuoted is the length of a line after which further arguments are only counted.
	maxQuoted = 8 << 10
)

// Redacted stands for an argument that a monitor must not see.
const Redacted = "(redacted)"

// Quote returns a command as a monitor sees it: one line of printable ASCII, of bounded length and
// without the secrets. A note on what was left out is quoted too, so that clients can parse the line.
func (ms *Monitors) Quote(args [][]byte) string {
	line := make([]byte, 0, 128)
	for i, arg := range args {
		if i > 0 {
			line = append(line, ' ')
		}
		if len(line) > maxQuoted {
			return string(fmt.Appendf(line, `"... (%d more arguments)"`, len(args)-i))
		}
		line = append(line, '"')
		switch {
		case ms.revealsSecret(arg, maxShownArgument):
			line = append(line, Redacted...)
		case len(arg) > maxShownArgument:
			line = appendEscaped(line, arg[:maxShownArgument])
			line = fmt.Appendf(line, "... (%d more bytes)", len(arg)-maxShownArgument)
		default:
			line = appendEscaped(line, arg)
		}
		line = append(line, '"')
	}
	return string(line)
}

// appendEscaped escapes text as Redis does.
func appendEscaped(line, text []byte) []byte {
	const special, letters, digits = "\\\"\n\r\t\a\b", `\"nrtab`, "0123456789abcdef"
	for _, c := range text {
		switch i := strings.IndexByte(special, c); {
		case i >= 0:
			line = append(line, '\\', letters[i])
		case c < ' ' || c > '~':
			line = append(line, '\\', 'x', digits[c>>4], digits[c&15])
		default:
			line = append(line, c)
		}
	}
	return line
}
