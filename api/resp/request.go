package resp

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"slices"

	"github.com/bitfield/bitfield/api/internal/command"
	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/budget"
)

const (
	readBuffer     = 16 << 10
	maxLine        = 64 << 10
	maxArgs        = 1 << 20
	maxCommandName = 32 // no command has a longer name
	// maxHeldValue is the longest value that is held in memory. A longer one is
	// streamed to the store.
	maxHeldValue = 512 << 10
	// maxBufferedArgs is the most arguments of a command that is used where it was read.
	maxBufferedArgs = 340

	// These limits apply until a client has authenticated.
	maxUnauthenticatedArgs = 10
	maxUnauthenticatedBulk = 16 << 10
)

// A protocolError is sent to the client, and then ends the connection unless it is within
// an oversizedError.
type protocolError string

func (e protocolError) Error() string { return "Protocol error: " + string(e) }

const errBulkLength protocolError = "invalid bulk length"

var (
	errHTTP     = errors.New("an HTTP request came to the Redis port")
	requestLine = regexp.MustCompile(`^\S+ \S+ HTTP/\d`)
)

// A parser reads commands. It allocates memory only as bytes arrive, and never because
// of a length that the client has declared.
type parser struct {
	in            *bufio.Reader
	limit         int         // the most bytes that a command may have
	memory        reservation // for the latest command
	authenticated bool
	begun         bool // the client has sent a command
	// stream receives a value that is too long to hold, and need not read all of it.
	// The value's place among the arguments is left empty.
	stream func(value io.Reader)

	unread remainder

	args [][]byte
	text []byte // storage for the latest arguments
	line []byte // storage for a line that spans reads
}

// next returns a command's arguments, which are valid until the next call.
func (p *parser) next() ([][]byte, error) {
	p.memory.release()
	if cap(p.text) > budget.Allowance || cap(p.args) > 4*maxBufferedArgs {
		p.args, p.text = nil, nil
	}
	p.args, p.text = p.args[:0], p.text[:0]
	if err := p.skipUnread(); err != nil {
		return nil, err
	}
	for len(p.args) == 0 {
		first, err := p.in.Peek(1)
		if err != nil {
			return nil, err
		}
		if first[0] != '*' {
			err = p.readInline()
		} else if !p.takeBuffered() {
			err = p.readArray()
		}
		if err != nil {
			return nil, err
		}
	}
	p.begun = true
	if command.Is(p.args[0], "post") || command.Is(p.args[0], "host:") {
		return nil, errHTTP
	}
	return p.args, nil
}

func (p *parser) readInline() error {
	line, err := p.readUntil('\n', "too big inline request")
	if err != nil {
		return err
	}
	// A web page can make a browser send a request to this port, and can choose its
	// method and path, as in "DEL /key HTTP/1.1".
	if !p.begun && requestLine.Match(line) {
		return errHTTP
	}
	p.args, err = command.Split(line)
	if err != nil {
		return protocolError("unbalanced quotes in request")
	}
	return nil
}

// takeBuffered is a fast path for readArray. It takes a command without copying it, if
// the command is well formed, small and wholly in the buffer. Otherwise it consumes
// nothing and reports false.
func (p *parser) takeBuffered() bool {
	buffered, _ := p.in.Peek(p.in.Buffered())
	n, rest := cutLength(buffered, '*')
	if n <= 0 || n > maxBufferedArgs || !p.authenticated {
		return false
	}
	args := p.args
	for ; n > 0; n-- {
		var size int
		size, rest = cutLength(rest, '$')
		if size < 0 || size+2 > len(rest) {
			return false
		}
		args, rest = append(args, rest[:size:size]), rest[size+2:]
	}
	p.args = args
	_, _ = p.in.Discard(len(buffered) - len(rest))
	return true
}

// cutLength reads a line such as "$5\r\n" of up to five digits, or returns -1.
func cutLength(b []byte, kind byte) (n int, rest []byte) {
	if len(b) < 4 || b[0] != kind {
		return -1, nil
	}
	if digit := b[1] - '0'; digit <= 9 && b[2] == '\r' { // Most lengths have one digit.
		return int(digit), b[4:]
	}
	for i := 1; i+1 < len(b) && i <= 6; i++ {
		switch c := b[i]; {
		case c == '\r' && i > 1:
			return n, b[i+2:]
		case c < '0' || c > '9' || n == 0 && i > 1:
			return -1, nil
		default:
			n = n*10 + int(c-'0')
		}
	}
	return -1, nil
}

func (p *parser) readArray() error {
	n, err := p.readLength('*', "too big mbulk count string")
	switch {
	case err != nil:
		return err
	case n == malformed || n > math.MaxInt32:
		return protocolError("invalid multibulk length")
	case n > maxUnauthenticatedArgs && !p.authenticated:
		return protocolError("unauthenticated multibulk length")
	case n > maxArgs:
		p.unread.args = n
		return oversizedError{protocolError(fmt.Sprintf("a command may have at most %d arguments", maxArgs))}
	}
	for size := 0; n > 0; n-- {
		if err := p.readBulk(p.limit - size); err != nil {
			p.unread.args = n - 1
			return err
		}
		size += len(p.args[len(p.args)-1])
	}
	return nil
}

func (p *parser) readBulk(room int) error {
	n, err := p.readBulkLength()
	switch {
	case err != nil:
		return err
	case n > maxUnauthenticatedBulk && !p.authenticated:
		return protocolError("unauthenticated bulk length")
	case n > maxHeldValue && p.atValue():
		value := &io.LimitedReader{R: p.in, N: n}
		p.stream(value)
		p.args = append(p.args, nil)
		_, err = p.in.Discard(int(value.N) + 2)
		return err
	case n > int64(room):
		return p.refuseArg(n, protocolError(fmt.Sprintf("a command may have %d MiB besides the value that it stores", p.limit>>20)))
	}
	return p.readArg(int(n))
}

// readBulkLength reads the line that starts an argument, and returns the argument's length.
func (p *parser) readBulkLength() (int64, error) {
	n, err := p.readLength('$', "too big bulk count string")
	if err == nil && (n < 0 || n > engine.MaxLength) {
		return 0, errBulkLength
	}
	return n, err
}

// atValue reports whether the next argument is a value to store.
func (p *parser) atValue() bool {
	if len(p.args) == 0 {
		return false
	}
	spec := command.Find(p.args[0])
	return spec != nil && spec.Value == len(p.args)
}

// readArg reads an argument of n bytes into memory. As in Redis, any two bytes may end
// it.
func (p *parser) readArg(n int) error {
	if n > cap(p.text)-len(p.text) {
		p.text = make([]byte, 0, min(max(2*cap(p.text), n, 256), budget.Allowance))
	}
	start, isName := len(p.text), len(p.args) == 0 && n <= maxCommandName
	for overhead := command.ArgumentMemory; overhead > 0 || n > 0; overhead = 0 {
		step := min(n, readBuffer)
		// A name is never refused, or a client could miss its own MULTI or EXEC.
		if !isName {
			if err := p.memory.grow(step + overhead); err != nil {
				return p.refuseArg(int64(n), err)
			}
		}
		end := len(p.text)
		p.text = slices.Grow(p.text, step)[:end+step]
		if _, err := io.ReadFull(p.in, p.text[end:]); err != nil {
			return err
		}
		n -= step
	}
	p.args = append(p.args, p.text[start:len(p.text):len(p.text)])
	_, err := p.in.Discard(2)
	return err
}

// malformed stands for a length that is not a number.
const malformed = math.MinInt64

// readLength reads a line such as "$5\r\n".
func (p *parser) readLength(kind byte, tooLong protocolError) (int64, error) {
	line, err := p.readUntil('\r', tooLong)
	if err != nil {
		return 0, err
	}
	if line[0] != kind {
		return 0, protocolError("expected '$', got '" + string(line[:1]) + "'")
	}
	n, err := command.ParseInt(line[1 : len(line)-1])
	if err != nil {
		n = malformed
	}
	_, err = p.in.ReadByte()
	return n, err
}

// readUntil returns the bytes through delim, which are valid until the next read.
func (p *parser) readUntil(delim byte, tooLong protocolError) ([]byte, error) {
	p.line = p.line[:0]
	for len(p.line) <= maxLine {
		if _, err := p.in.Peek(1); err != nil {
			return nil, err
		}
		part, _ := p.in.Peek(p.in.Buffered())
		end := bytes.IndexByte(part, delim)
		if end >= 0 {
			part = part[:end+1]
		}
		if len(p.line)+len(part) > maxLine+len("\r\n") {
			break
		}
		_, _ = p.in.Discard(len(part))
		if end >= 0 && len(p.line) == 0 {
			return part, nil
		}
		p.line = append(p.line, part...)
		if end >= 0 {
			return p.line, nil
		}
	}
	return nil, tooLong
}
