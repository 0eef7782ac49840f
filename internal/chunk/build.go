package chunk

import (
	"math/bits"

	"github.com/bitfield/bitfield/engine"
)

// Builder makes a chunk of runs that are added in ascending order.
type Builder struct {
	buf   *Buffer
	chunk Chunk
}

// NewBuilder returns a Builder whose result will lie in buf.
func NewBuilder(buf *Buffer) Builder { return Builder{buf, Chunk{Data: buf[:0], Form: Runs}} }

// Add sets the bits from first to last, which must all come after those that are set.
func (b *Builder) Add(first, last int) {
	c := &b.chunk
	switch n := len(c.Data); {
	case c.Form == Raw:
		Fill(c.Data, true, first, last+1)
	case n > 0 && int(be.Uint16(c.Data[n-2:]))+1 == first:
		be.PutUint16(c.Data[n-2:], uint16(last))
	case n < Size:
		c.Data = appendRun(c.Data, first, last)
	default:
		b.expand()
		Fill(c.Data, true, first, last+1)
	}
	if c.Count != Uncounted {
		c.Count += int32(last - first + 1)
	}
}

// AddBits is Add for n bits of src from bit from on, which go to the positions from at on. It makes
// the result Uncounted.
func (b *Builder) AddBits(at int, src []byte, from, n int) {
	if b.chunk.Form != Raw {
		b.expand()
	}
	CopyBits(b.chunk.Data, at, src, from, n)
	b.chunk.Count = Uncounted
}

// expand changes to the raw form.
func (b *Builder) expand() {
	list := NewBuffer()
	defer list.Release()
	n := copy(list[:], b.chunk.Data)
	clear(b.buf[:])
	Chunk{Data: list[:n], Form: Runs}.setIn(b.buf)
	b.chunk.Data, b.chunk.Form = b.buf[:], Raw
}

// Chunk returns what has been added.
func (b *Builder) Chunk() Chunk {
	if b.chunk.Count == 0 {
		return Chunk{}
	}
	return b.chunk
}

// MaxFieldGrowth is the most bytes that WithField adds to a list.
const MaxFieldGrowth = 4 * 33

// WithField returns the list c with a new value in the field of type t at a position. The
// result has the same form, and its data is appended to dst.
func (c Chunk) WithField(dst []byte, t engine.Type, at int, field int64) Chunk {
	end, start := at+t.Bits(), len(dst)
	count := int(c.Count)
	add := func(first, last int) {
		if n := len(dst); c.Form == Runs && n > start && int(be.Uint16(dst[n-2:]))+1 == first {
			be.PutUint16(dst[n-2:], uint16(last))
		} else {
			dst = appendItems(dst, c.Form, first, last)
		}
	}
	i := c.search(at)
	dst = append(dst, c.Data[:i<<c.Form]...)
	if i < c.items() && c.first(i) < at {
		add(c.first(i), at-1)
	}
	word := uint64(field) << (64 - t.Bits())
	count += bits.OnesCount64(word)
	for word != 0 {
		zeros := bits.LeadingZeros64(word)
		n := bits.LeadingZeros64(^(word << zeros))
		add(at+zeros, at+zeros+n-1)
		at, word = at+zeros+n, word<<(zeros+n)
	}
	for from := end - t.Bits(); i < c.items() && c.first(i) < end; i++ { // These items had bits of the field.
		count -= min(c.last(i)+1, end) - max(c.first(i), from)
		if c.last(i) >= end {
			break
		}
	}
	if i < c.items() {
		add(max(c.first(i), end), c.last(i))
		dst = append(dst, c.Data[(i+1)<<c.Form:]...)
	}
	return Chunk{dst[start:], int32(count), c.Form}
}
