package dump

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
)

// A body is the part of a payload before its footer, which only the end of the input reveals.
type body struct {
	in  *bufio.Reader
	sum uint64 // of the bytes so far
	err error  // why there are no more
}

// Read returns io.EOF only after it has checked the footer.
func (b *body) Read(p []byte) (int, error) {
	if b.err != nil {
		return 0, b.err
	}
	rest, err := b.in.Peek(footerSize + 1)
	if errors.Is(err, io.EOF) && !b.endsWith(rest) {
		err = ErrFooter
	}
	if err != nil {
		b.err = err
		return 0, err
	}
	rest, _ = b.in.Peek(b.in.Buffered())
	n := copy(p, rest[:len(rest)-footerSize])
	b.sum = checksum(b.sum, p[:n])
	return b.in.Discard(n)
}

func (b *body) endsWith(footer []byte) bool {
	return len(footer) == footerSize && knownVersion(binary.LittleEndian.Uint16(footer)) &&
		binary.LittleEndian.Uint64(footer[2:]) == checksum(b.sum, footer[:2])
}
