package command

import (
	"fmt"
	"strings"

	"github.com/bitfield/bitfield/store"
)

// Error is an error reply. Its text is one line, such as "ERR syntax error".
// One that reports a limit wraps [store.ErrTooLarge] or [store.ErrInvalidKey].
type Error struct {
	text  string
	cause error
}

func (e *Error) Error() string { return e.text }

func (e *Error) Unwrap() error { return e.cause }

var (
	errSyntax      = errorf("syntax error")
	errInteger     = errorf("value is not an integer or out of range")
	errBitOffset   = errorf("bit offset is not an integer or out of range")
	errBit         = errorf("bit is not an integer or out of range")
	errBitArgument = errorf("The bit argument must be 1 or 0.")
	errType        = errorf("Invalid bitfield type. Use something like i16 u8. Note that u64 is not supported but i64 is.")
	errOverflow    = errorf("Invalid OVERFLOW type specified")
	errReadOnly    = errorf("BITFIELD_RO only supports the GET subcommand")
	errNotSources  = errorf("BITOP NOT must be called with a single source key.")
	errOffset      = errorf("offset is out of range")
	errExpireNX    = errorf("NX and XX, GT or LT options at the same time are not compatible")
	errExpireGTLT  = errorf("GT and LT options at the same time are not compatible")
	errQuotes      = errorf("Protocol error: unbalanced quotes in request")
	errTooLong     = errorf("string exceeds maximum allowed size (proto-max-bulk-len)").wrap(store.ErrTooLarge)

	// Redis has no counterpart to these.
	errEmpty       = errorf("empty command")
	errKey         = errorf("a key must be 1 to %d bytes long", store.MaxKeyLength).wrap(store.ErrInvalidKey)
	errTooManyOps  = errorf("a command may have at most %d BITFIELD operations", maxOps).wrap(store.ErrTooLarge)
	errTooManyArgs = errorf("a command may have at most %d arguments", maxArgs).wrap(store.ErrTooLarge)
)

// oneLine keeps a user's text from ending an error reply early.
var oneLine = strings.NewReplacer("\r", " ", "\n", " ")

func errorf(format string, args ...any) *Error {
	text := strings.TrimRight(fmt.Sprintf(format, args...), "\r\n")
	return &Error{text: "ERR " + oneLine.Replace(text)}
}

func (e *Error) wrap(cause error) *Error { return &Error{text: e.text, cause: cause} }

// maxQuoted is how many bytes of a user's text an error repeats.
const maxQuoted = 128

// quoted returns the start of arg, as C's "%.*s" prints it.
func quoted(arg []byte, limit int) []byte { return cString(arg[:min(len(arg), limit)]) }

func unknownCommand(args [][]byte) *Error {
	var list []byte
	for _, arg := range args[1:] {
		if len(list) >= maxQuoted {
			break
		}
		list = fmt.Appendf(list, "'%s' ", quoted(arg, maxQuoted-len(list)))
	}
	return errorf("unknown command '%s', with args beginning with: %s", quoted(args[0], maxQuoted), list)
}
