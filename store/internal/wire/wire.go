package wire

import (
	"encoding/binary"
	"errors"
)

// ErrMalformed reports input that no encoder produced.
var ErrMalformed = errors.New("malformed record")

// Codec encodes or decodes the fields that are passed to it. Encoding never changes a
// field. After a decoding error, further fields decode as zero.
type Codec struct {
	buf      []byte
	decoding bool
	failed   bool
	depth    int
}

// Encoder returns a Codec that appends to buf.
func Encoder(buf []byte) Codec { return Codec{buf: buf} }

// Decoder returns a Codec that consumes buf.
func Decoder(buf []byte) Codec { return Codec{buf: buf, decoding: true} }

// Decoding reports whether c fills fields rather than reading them.
func (c *Codec) Decoding() bool { return c.decoding }

// Buffer returns what an encoder has produced, or what a decoder has left.
func (c *Codec) Buffer() []byte { return c.buf }

// Len returns the length of Buffer.
func (c *Codec) Len() int { return len(c.buf) }

// Require makes decoding fail unless ok.
func (c *Codec) Require(ok bool) {
	if !ok && c.decoding {
		c.failed, c.buf = true, nil
	}
}

// Nested calls decode, which decodes a part that may contain parts of its own kind.
// Decoding fails beyond 16 levels, so that bad input cannot exhaust the stack.
func (c *Codec) Nested(decode func()) {
	c.depth++
	c.Require(c.depth <= 16)
	decode()
	c.depth--
}

// Failed reports whether decoding has met an error.
func (c *Codec) Failed() bool { return c.failed }

// Finish returns ErrMalformed if decoding failed or left some of the input unread.
func (c *Codec) Finish() error {
	if c.failed || len(c.buf) > 0 {
		return ErrMalformed
	}
	return nil
}

// Uint codes an integer that is never negative.
func Uint[T ~uint8 | ~uint32 | ~uint64 | ~int | ~int32 | ~int64](c *Codec, v *T) {
	if !c.decoding {
		c.buf = binary.AppendUvarint(c.buf, uint64(*v))
		return
	}
	u, n := binary.Uvarint(c.buf)
	*v = T(u)
	if n <= 0 || *v < 0 || uint64(*v) != u {
		*v = 0
		c.Require(false)
		return
	}
	c.buf = c.buf[n:]
}

// Int codes a signed integer.
func Int(c *Codec, v *int64) {
	zigzag := uint64(*v<<1) ^ uint64(*v>>63)
	Uint(c, &zigzag)
	if c.decoding {
		*v = int64(zigzag>>1) ^ -int64(zigzag&1)
	}
}

// Flags codes booleans as one integer. A later format may add flags at the end.
func Flags(c *Codec, flags ...*bool) {
	var packed uint64
	for i, f := range flags {
		if *f {
			packed |= 1 << i
		}
	}
	Uint(c, &packed)
	if c.decoding {
		c.Require(packed>>len(flags) == 0)
		for i, f := range flags {
			*f = packed>>i&1 == 1
		}
	}
}

// Bytes codes a string or byte slice. A decoded slice aliases the input.
func Bytes[T ~string | ~[]byte](c *Codec, v *T) {
	n := c.count(len(*v))
	if c.decoding {
		*v, c.buf = T(c.buf[:n:n]), c.buf[n:]
	} else {
		c.buf = append(c.buf, *v...)
	}
}

// Raw codes n bytes, whose number the decoder knows. A decoded slice aliases the input.
func Raw(c *Codec, v *[]byte, n int) {
	c.Require(n <= len(c.buf))
	if !c.decoding {
		c.buf = append(c.buf, *v...)
	} else if !c.failed {
		*v, c.buf = c.buf[:n:n], c.buf[n:]
	}
}

// Len codes the length of a slice, and allocates the slice when decoding. The caller
// then codes each element. An element must take at least one byte, because Len refuses
// a length that is greater than the remaining input.
func Len[T any](c *Codec, v *[]T) {
	n := c.count(len(*v))
	if c.decoding {
		*v = make([]T, n)
	}
}

func (c *Codec) count(n int) int {
	Uint(c, &n)
	if c.decoding && n > len(c.buf) {
		c.Require(false)
		return 0
	}
	return n
}
