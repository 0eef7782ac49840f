package dump

import (
	"bytes"
	"encoding/binary"
	"io"
	"math"
	"strconv"
)

// blockSize is how many bytes of a value are handled at a time.
const blockSize = 16 << 10

// Encode returns the payload for the length bytes of value, and the payload's size. It reads the
// value once to find that size, and again as the payload is read.
func Encode(value io.ReaderAt, length int64) (payload io.Reader, size int64, err error) {
	e := &encoder{value: value, length: length, block: make([]byte, min(length, blockSize)), compressed: true}
	var compressed int64
	for e.offset < length {
		part, err := e.nextBlock()
		if err != nil {
			return nil, 0, err
		}
		compressed += int64(len(part))
	}
	head, body := appendLength([]byte{typeString}, length), length
	e.offset, e.compressed = 0, false
	// As in Redis, a value is compressed if it has over 20 bytes and that saves a few.
	if n, ok := parseInt32(e.block); ok {
		head, body = appendInteger(head[:1], n), 0
		e.offset = length
	} else if length > 20 && compressed+8 < length {
		head, body = appendLength(appendLength(append(head[:1], formLZF), compressed), length), compressed
		e.compressed = true
	}
	e.unread, e.sum = head, checksum(0, head)
	return e, int64(len(head)) + body + footerSize, nil
}

// parseInt32 accepts only the text that formatting the number gives back.
func parseInt32(text []byte) (n int64, ok bool) {
	if len(text) > len("-2147483648") {
		return 0, false
	}
	n, err := strconv.ParseInt(string(text), 10, 32)
	return n, err == nil && strconv.FormatInt(n, 10) == string(text)
}

func appendInteger(b []byte, n int64) []byte {
	switch {
	case math.MinInt8 <= n && n <= math.MaxInt8:
		return append(b, formInt8, byte(n))
	case math.MinInt16 <= n && n <= math.MaxInt16:
		return binary.LittleEndian.AppendUint16(append(b, formInt16), uint16(n))
	default:
		return binary.LittleEndian.AppendUint32(append(b, formInt32), uint32(n))
	}
}

// An encoder makes a payload as it is read.
type encoder struct {
	value          io.ReaderAt
	offset, length int64
	compressed     bool
	block, lzf     []byte // storage for one block, in each form

	unread []byte
	sum    uint64 // of the payload, to the end of unread
	ended  bool   // the footer has been made
}

func (e *encoder) Read(p []byte) (n int, err error) {
	switch {
	case len(e.unread) > 0:
	case e.offset < e.length:
		e.unread, err = e.nextBlock()
		e.sum = checksum(e.sum, e.unread)
	case !e.ended:
		e.unread, e.ended = appendFooter(nil, e.sum), true
	default:
		err = io.EOF
	}
	n = copy(p, e.unread)
	e.unread = e.unread[n:]
	return n, err
}

// Most blocks of a sparse value are all zeros.
var (
	zeros           [blockSize]byte
	compressedZeros = compress(nil, zeros[:])
)

// nextBlock returns the next part of the value as the payload has it, valid until the next call.
func (e *encoder) nextBlock() ([]byte, error) {
	block := e.block[:min(e.length-e.offset, blockSize)]
	if n, err := e.value.ReadAt(block, e.offset); n < len(block) {
		return nil, err
	}
	e.offset += int64(len(block))
	switch {
	case !e.compressed:
		return block, nil
	case bytes.Equal(block, zeros[:]):
		return compressedZeros, nil
	}
	e.lzf = compress(e.lzf[:0], block)
	return e.lzf, nil
}
