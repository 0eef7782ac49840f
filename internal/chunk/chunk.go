package chunk

import (
	"bytes"
	"encoding/binary"
	"sync"

	"github.com/bitfield/bitfield/engine"
)

const (
	// Size is the number of bytes in a chunk. It is one cache line short of 8 KiB, so
	// that a raw chunk and its headers fill two bbolt pages.
	Size = 8192 - 64
	// Bits is the number of bits in a chunk. A position fits 16 bits.
	Bits = Size * 8
)

// Form says what the data of a chunk holds.
type Form uint8

// The forms. The last two are the lists, whose numbers are big-endian and ascending.
const (
	Raw       Form = iota // the bytes, perhaps without trailing zeros
	Positions             // each set bit, as a uint16
	Runs                  // each run of set bits, as its first and last position
)

// Chunk is a set of positions below Bits. The zero Chunk is empty. Its methods never
// change its data, and their results may share it.
type Chunk struct {
	Data  []byte
	Count int32 // of set bits
	Form  Form
}

var (
	be   = binary.BigEndian
	ones = bytes.Repeat([]byte{0xFF}, Size)

	// Full has every bit set.
	Full = Span(Bits)
)

// FromBytes returns the chunk whose raw bytes are b, of which there are at most Size.
func FromBytes(b []byte) Chunk { return Chunk{Data: b, Count: int32(engine.Count(b))} }

// Span returns the chunk whose first n bits are set. n must be positive.
func Span(n int) Chunk { return Chunk{appendRun(nil, 0, n-1), int32(n), Runs} }

// Buffer is room for the data of one chunk, in any form.
type Buffer [Size]byte

var buffers = sync.Pool{New: func() any { return new(Buffer) }}

// NewBuffer returns a Buffer with arbitrary contents. Release it after use.
func NewBuffer() *Buffer { return buffers.Get().(*Buffer) }

// Release returns b for reuse.
func (b *Buffer) Release() { buffers.Put(b) }

// Buffers is a list of buffers that grows as they are asked for. The zero value is ready for use.
type Buffers []*Buffer

// At returns buffer i.
func (all *Buffers) At(i int) *Buffer {
	for len(*all) <= i {
		*all = append(*all, NewBuffer())
	}
	return (*all)[i]
}

// Release returns all the buffers for reuse.
func (all *Buffers) Release() {
	for _, b := range *all {
		b.Release()
	}
	*all = nil
}

// Bytes returns the raw bytes of c, perhaps without trailing zeros. They may lie in buf,
// which must not hold c itself.
func (c Chunk) Bytes(buf *Buffer) []byte {
	switch {
	case c.Form == Raw:
		return c.Data
	case c.Count == Bits:
		return ones
	}
	b := buf[:(c.End()+7)/8]
	clear(b)
	c.setIn(buf)
	return b
}

// End returns the position after the last set bit, or 0 if there is none.
func (c Chunk) End() int {
	if c.Form != Raw && len(c.Data) > 0 {
		return c.last(c.items()-1) + 1
	}
	return c.FindLast(true, 0, Bits) + 1
}

// A list is read as items, each with a first and a last position. In a list of positions the
// two are the same, and neighbouring items may touch.

func (c Chunk) items() int { return len(c.Data) >> c.Form }

func (c Chunk) first(i int) int { return int(be.Uint16(c.Data[i<<c.Form:])) }

func (c Chunk) last(i int) int { return int(be.Uint16(c.Data[(i+1)<<c.Form-2:])) }

// search returns the first item that ends at or after a position, or the number of items.
func (c Chunk) search(position int) int {
	// The loop has no branch on the data, which would be mispredicted half of the time.
	var lo int
	for n := c.items(); n > 0; n /= 2 {
		before := (c.last(lo+n/2) - position) >> 63
		lo += (n - n/2) & before
	}
	return lo
}

func appendRun(b []byte, first, last int) []byte { return be.AppendUint32(b, uint32(first<<16|last)) }
