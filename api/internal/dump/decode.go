package dump

import (
	"bufio"
	"cmp"
	"errors"
	"io"
	"strconv"
)

// The faults of a payload. A wrong footer is reported before any other.
var (
	ErrFooter  = errors.New("the payload's version or checksum is wrong")
	ErrFormat  = errors.New("the payload is malformed")
	ErrType    = errors.New("the payload does not hold a string")
	ErrTooLong = errors.New("the payload's value is too long")
)

// Decode returns a reader of the value in payload, which may have up to limit bytes. The value is
// valid only once the reader has returned io.EOF, since the checksum comes last. Its other errors are
// those of this package and those of payload.
func Decode(payload io.Reader, limit int64) io.Reader {
	const bufferSize = 8 << 10
	d := &decoder{in: bufio.NewReaderSize(&body{in: bufio.NewReaderSize(payload, bufferSize)}, bufferSize)}
	if err := d.readHead(uint64(limit)); err != nil {
		d.end(err)
	}
	return d
}

// A decoder allocates nothing by a length that the payload declares.
type decoder struct {
	in         *bufio.Reader // the body
	left       uint64        // bytes of the value that are still to be made
	compressed uint64        // bytes of LZF that are still to be read
	isLZF      bool

	window []byte // the latest bytes of the value, to which LZF may refer
	unread []byte
	err    error // follows unread
}

func (d *decoder) Read(p []byte) (int, error) {
	switch {
	case len(d.unread) > 0 || d.err != nil:
	case d.left == 0 && d.compressed == 0:
		d.end(io.EOF)
	case d.isLZF:
		d.expand()
	default:
		n, err := d.in.Read(p[:min(uint64(len(p)), d.left)])
		d.left -= uint64(n)
		if err != nil {
			d.end(ErrFormat)
		}
		return n, nil
	}
	if len(d.unread) == 0 {
		return 0, d.err
	}
	n := copy(p, d.unread)
	d.unread = d.unread[n:]
	return n, nil
}

// end makes outcome the result of further reads, unless the input fails or the footer is wrong. The
// body repeats such an error, so other methods may take any error for ErrFormat. As in Redis, bytes
// between the value and the footer are ignored.
func (d *decoder) end(outcome error) {
	_, err := d.in.WriteTo(io.Discard)
	d.err = cmp.Or(err, outcome)
}

// readHead reads all that comes before the bytes of the value.
func (d *decoder) readHead(limit uint64) error {
	head, err := d.in.Peek(2)
	if err != nil {
		return ErrFormat
	}
	if head[0] != typeString {
		return ErrType
	}
	switch form := head[1]; form {
	case formInt8, formInt16, formInt32:
		_, _ = d.in.Discard(2)
		err = d.readInteger(1 << (form - formInt8))
	case formLZF:
		_, _ = d.in.Discard(2)
		d.isLZF = true
		err = cmp.Or(d.readLength(&d.compressed), d.readLength(&d.left))
	default:
		_, _ = d.in.Discard(1)
		err = d.readLength(&d.left)
	}
	switch {
	case err != nil:
		return ErrFormat
	case d.left > limit:
		return ErrTooLong
	}
	return nil
}

// readInteger reads a little-endian integer of so many bytes, which is the whole value.
func (d *decoder) readInteger(size int) error {
	b, err := d.in.Peek(size)
	if err != nil {
		return err
	}
	n := int64(int8(b[size-1]))
	for i := size - 2; i >= 0; i-- {
		n = n<<8 | int64(b[i])
	}
	d.unread = strconv.AppendInt(nil, n, 10)
	return nil
}

func (d *decoder) readLength(n *uint64) error {
	first, err := d.in.ReadByte()
	var more int
	switch {
	case first < length14:
		*n = uint64(first)
	case first < length32:
		*n, more = uint64(first-length14), 1
	case first == length32:
		more = 4
	case first == length64:
		more = 8
	default:
		return ErrFormat
	}
	for ; more > 0 && err == nil; more-- {
		var next byte
		next, err = d.in.ReadByte()
		*n = *n<<8 | uint64(next)
	}
	return err
}

// expand turns some LZF into about a block of unread bytes.
func (d *decoder) expand() {
	d.window = append(d.window[:0], d.window[max(len(d.window)-maxDistance, 0):]...)
	start := len(d.window)
	for d.compressed > 0 && len(d.window)-start < blockSize {
		in, err := d.in.Peek(int(min(d.compressed, maxItem)))
		var size int
		if err == nil {
			d.window, size = expandItem(d.window, in)
		}
		if size == 0 {
			d.end(ErrFormat)
			return
		}
		_, _ = d.in.Discard(size)
		d.compressed -= uint64(size)
	}
	made := uint64(len(d.window) - start)
	if made == 0 || made > d.left {
		d.end(ErrFormat)
		return
	}
	d.left -= made
	d.unread = d.window[start:]
}
