package command

import (
	"fmt"
	"math"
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
	errSyntax      = Errorf("syntax error")
	errInteger     = Errorf("value is not an integer or out of range")
	errIncrement   = Errorf("increment or decrement would overflow")
	errDecrement   = Errorf("decrement would overflow")
	errBitOffset   = Errorf("bit offset is not an integer or out of range")
	errBit         = Errorf("bit is not an integer or out of range")
	errBitArgument = Errorf("The bit argument must be 1 or 0.")
	errType        = Errorf("Invalid bitfield type. Use something like i16 u8. Note that u64 is not supported but i64 is.")
	errOverflow    = Errorf("Invalid OVERFLOW type specified")
	errReadOnly    = Errorf("BITFIELD_RO only supports the GET subcommand")
	errNotSources  = Errorf("BITOP NOT must be called with a single source key.")
	errOffset      = Errorf("offset is out of range")
	errExpireNX    = Errorf("NX and XX, GT or LT options at the same time are not compatible")
	errExpireGTLT  = Errorf("GT and LT options at the same time are not compatible")
	errQuotes      = Errorf("Protocol error: unbalanced quotes in request")
	errNoKey       = Errorf("no such key")
	errSameKey     = Errorf("source and destination objects are the same")
	errDatabase    = Errorf("DB index is out of range")
	errInt32       = Errorf("value is out of range, value must between %d and %d", math.MinInt32, math.MaxInt32)
	errCursor      = Errorf("invalid cursor")
	errTooLong     = Errorf("string exceeds maximum allowed size (proto-max-bulk-len)").wrap(store.ErrTooLarge)

	// Redis has no counterpart to these.
	errEmpty       = Errorf("empty command")
	errKey         = Errorf("a key must be 1 to %d bytes long", store.MaxKeyLength).wrap(store.ErrInvalidKey)
	errLongPattern = Errorf("a pattern may have at most %d bytes", maxPattern).wrap(store.ErrTooLarge)
	errTooManyArgs = Errorf("a command may have at most %d arguments", maxArgs).wrap(store.ErrTooLarge)
)

// oneLine keeps a user's text from ending an error reply early.
var oneLine = strings.NewReplacer("\r", " ", "\n", " ")

// Errorf returns an error reply of the kind ERR.
func Errorf(format string, args ...any) *Error {
	text := strings.TrimRight(fmt.Sprintf(format, args...), "\r\n")
	return &Error{text: "ERR " + oneLine.Replace(text)}
}

func (e *Error) wrap(cause error) *Error { return &Error{text: e.text, cause: cause} }

// maxQuoted is how many bytes of a user's text an error repeats.
const maxQuoted = 128

// Quoted returns the start of arg, as C's "%.*s" prints it.
func Quoted(arg []byte, limit int) []byte { return cString(arg[:min(len(arg), limit)]) }

func unknownCommand(args [][]byte) *Error {
	var list []byte
	for _, arg := range args[1:] {
		if len(list) >= maxQuoted {
			break
		}
		list = fmt.Appendf(list, "'%s' ", Quoted(arg, maxQuoted-len(list)))
	}
	return Errorf("unknown command '%s', with args beginning with: %s", Quoted(args[0], maxQuoted), list)
}

// UnknownSubcommand returns the reply to a subcommand that parent lacks.
func UnknownSubcommand(parent string, subcommand []byte) *Error {
	return Errorf("unknown subcommand '%s'. Try %s HELP.", Quoted(subcommand, maxQuoted), strings.ToUpper(parent))
}

// WrongArity returns the reply to a command with a wrong number of arguments.
func WrongArity(name string) *Error {
	return Errorf("wrong number of arguments for '%s' command", name)
}
