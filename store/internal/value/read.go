package value

import (
	"errors"
	"sync"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
)

// Buffer is room for one chunk.
type Buffer [chunk.Size]byte

var buffers = sync.Pool{New: func() any { return new(Buffer) }}

// NewBuffer returns a Buffer with arbitrary contents. Release it after use.
func NewBuffer() *Buffer { return buffers.Get().(*Buffer) }

// Release returns b for reuse.
func (b *Buffer) Release() { buffers.Put(b) }

// Chunks returns the number of chunks that a value of the given length spans.
func Chunks(length int64) int { return int((length + chunk.Size - 1) / chunk.Size) }

// ChunkCount returns the number of set bits in chunk i, without reading it.
func (v *Value) ChunkCount(i int) int {
	if p := v.piece(i); p != nil {
		return int(p.count)
	}
	return 0
}

// NextChunk returns the first chunk from i on that has a set bit, or -1.
func (v *Value) NextChunk(i int) int {
	for n := i / pagePieces; n < len(v.pages); n++ {
		if pg := v.pages[n]; pg != nil && pg.count > 0 {
			for j := max(i-n*pagePieces, 0); j < len(pg.pieces); j++ {
				if p := pg.pieces[j]; p != nil && p.count > 0 {
					return n*pagePieces + j
				}
			}
		}
	}
	return -1
}

// Chunk returns the bytes of chunk i, perhaps without trailing zeros. The result may
// lie in buf, and must not be changed. Chunk is meant for scans, so it caches the
// chunk only if that evicts nothing.
func (v *Value) Chunk(i int, buf *Buffer) ([]byte, error) {
	return v.pool.bytes(v.piece(i), buf, false)
}

// A Source says where a read may get its chunks.
type Source bool

// The sources.
const (
	MemoryOnly Source = false // the read fails with ErrCold instead of waiting for the disk
	AnySource  Source = true
)

// ErrCold reports a MemoryOnly read that needs the file.
var ErrCold = errors.New("the chunk is not in memory")

// withChunk calls use with the bytes of chunk i, and keeps them cached.
func (v *Value) withChunk(i int, source Source, use func([]byte)) error {
	p := v.piece(i)
	if b, ok := p.resident(); ok {
		use(b)
		return nil
	}
	if source == MemoryOnly && p.inline == nil {
		return ErrCold
	}
	buf := NewBuffer()
	defer buf.Release()
	b, err := v.pool.bytes(p, buf, true)
	if err == nil {
		use(b)
	}
	return err
}

// Read fills dst with the bytes from offset on. Those past the end are zero.
func (v *Value) Read(dst []byte, offset int64) error {
	buf := NewBuffer()
	defer buf.Release()
	small := len(dst) < chunk.Size
	for len(dst) > 0 {
		at := int(offset % chunk.Size)
		part := dst[:min(len(dst), chunk.Size-at)]
		b, err := v.pool.bytes(v.piece(int(offset/chunk.Size)), buf, small)
		if err != nil {
			return err
		}
		clear(part[copy(part, b[min(at, len(b)):]):])
		dst, offset = dst[len(part):], offset+int64(len(part))
	}
	return nil
}

// Field returns the field of type t at a bit offset.
func (v *Value) Field(t engine.Type, offset uint64) (field int64, err error) {
	if at := offset % chunk.Bits; at+uint64(t.Bits()) <= chunk.Bits {
		err = v.withChunk(int(offset/chunk.Bits), AnySource, func(b []byte) { field = t.Get(b, at) })
		return field, err
	}
	var window [9]byte
	err = v.Read(window[:], int64(offset/8))
	return t.Get(window[:], offset%8), err
}

// Count returns the number of set bits in [from, to). It reads at most the two
// chunks at the ends.
func (v *Value) Count(from, to int64, source Source) (total int64, err error) {
	to = min(to, int64(len(v.pages))*pageBits)
	for from < to {
		if pg := v.page(int(from / pageBits)); pg == nil || (from%pageBits == 0 && to-from >= pageBits) {
			if pg != nil {
				total += pg.count
			}
			from += pageBits - from%pageBits
			continue
		}
		i, lo, hi := span(from, to)
		if hi-lo == chunk.Bits {
			total += int64(v.ChunkCount(i))
		} else if err := v.withChunk(i, source, func(b []byte) { total += int64(engine.CountRange(b, lo, hi)) }); err != nil {
			return 0, err
		}
		from += int64(hi - lo)
	}
	return total, nil
}

// Find returns the first position in [from, to) that holds bit, or -1. It
// reads at most two chunks.
func (v *Value) Find(bit bool, from, to int64, source Source) (int64, error) {
	// has reports whether size bits, of which count are set, include the wanted one.
	has := func(count, size int64) bool { return (bit && count > 0) || (!bit && count < size) }
	for from < to {
		var inPage int64
		if pg := v.page(int(from / pageBits)); pg != nil {
			inPage = pg.count
		}
		if !has(inPage, pageBits) {
			from += pageBits - from%pageBits
			continue
		}
		i, lo, hi := span(from, to)
		if has(int64(v.ChunkCount(i)), chunk.Bits) {
			at := -1
			if err := v.withChunk(i, source, func(b []byte) { at = engine.Find(b, bit, lo, hi) }); err != nil || at >= 0 {
				return int64(i)*chunk.Bits + int64(at), err
			}
		}
		from += int64(hi - lo)
	}
	return -1, nil
}

// span returns the chunk that holds bit from, and the part of [from, to) in it.
func span(from, to int64) (i, lo, hi int) {
	i, lo = int(from/chunk.Bits), int(from%chunk.Bits)
	return i, lo, int(min(int64(lo)+to-from, chunk.Bits))
}

// Verify returns an error if a chunk that holds any of the bytes [from, to) cannot be
// read. An edit that calls it first cannot fail halfway.
func (v *Value) Verify(from, to int64) error {
	buf := NewBuffer()
	defer buf.Release()
	for i := v.NextChunk(int(from / chunk.Size)); i >= 0 && i < Chunks(to); i = v.NextChunk(i + 1) {
		if _, err := v.Chunk(i, buf); err != nil {
			return err
		}
	}
	return nil
}

// StoredBytes returns the size of v's encoded chunks.
func (v *Value) StoredBytes() (total int64) {
	for _, p := range v.allPieces {
		data := p.data.Load() // first, because another goroutine may store p and drop its bytes
		if p.count > 0 && !p.stored() {
			total += int64(chunk.EncodedLen(*data, int(p.count)))
		} else if p.count > 0 {
			total += int64(p.size.Load())
		}
	}
	return total
}

// Total returns the number of set bits.
func (v *Value) Total() (total int64) {
	for _, pg := range v.pages {
		if pg != nil {
			total += pg.count
		}
	}
	return total
}

// Touch prefetches the memory that an access to a bit offset will need. It returns a
// byte of that memory, so that the compiler cannot remove the loads. When Touch is
// called in a tight loop the cache misses overlap, whereas the commands that follow
// would wait for each miss in turn.
func (v *Value) Touch(offset uint32) byte {
	p := v.piece(int(offset / chunk.Bits))
	if p == nil {
		return 0
	}
	switch data, at := p.data.Load(), int(offset%chunk.Bits/8); {
	case data == nil && p.inline != nil:
		return p.inline[0]
	case data != nil && at < len(*data):
		return (*data)[at]
	}
	return 0
}

// cold reports whether reading p, which may be nil, needs the file.
func (p *piece) cold() bool {
	return p != nil && p.count > 0 && p.data.Load() == nil && p.inline == nil
}

// Cold reports whether reading chunk i needs the file.
func (v *Value) Cold(i int) bool { return v.piece(i).cold() }
