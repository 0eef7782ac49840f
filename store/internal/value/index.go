package value

import (
	"bytes"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// An encoded index is the value's length, followed by a pageRef for each page. An
// encoded page is a pieceRef for each chunk. Pages and chunks with no set bit are left
// out.

// MaxLength is the most bytes that a value can have. It exceeds engine.MaxLength
// because a 64-bit field may start at the last offset.
const MaxLength = engine.MaxLength + 8

type pageRef struct {
	number int // its place in its parent
	blob   uint64
	inline []byte // if blob is 0
}

func (r *pageRef) code(c *wire.Codec) {
	wire.Uint(c, &r.number)
	wire.Uint(c, &r.blob)
	if r.blob == 0 {
		wire.Bytes(c, &r.inline)
	}
	c.Require(r.number <= MaxLength/(pageBits/8))
}

type pieceRef struct {
	pageRef
	count int32
	size  int32 // of the blob
}

func (r *pieceRef) code(c *wire.Codec) {
	r.pageRef.code(c)
	wire.Uint(c, &r.count)
	if r.blob != 0 {
		wire.Uint(c, &r.size)
	} else {
		r.size = int32(len(r.inline))
	}
	c.Require(r.number < pagePieces && r.count > 0 && r.count <= chunk.Bits && r.size > 0)
}

// encode appends a page whose pieces are all stored.
func (pg *page) encode(buf []byte) []byte {
	c := wire.Encoder(buf)
	for i, p := range pg.pieces {
		if p != nil && p.count > 0 {
			ref := pieceRef{pageRef{i, p.blob, p.inline}, p.count, p.size.Load()}
			ref.code(&c)
		}
	}
	return c.Buffer()
}

func (v *Value) encode() []byte {
	c := wire.Encoder(nil)
	wire.Uint(&c, &v.length)
	for n, pg := range v.pages {
		if pg == nil || pg.count == 0 {
			continue
		}
		ref := pageRef{number: n, blob: pg.blob}
		if pg.blob == 0 {
			ref.inline = pg.encode(nil)
		}
		ref.code(&c)
	}
	return c.Buffer()
}

// An index that is being loaded is not yet counted anywhere. So only maxLargeLoads values of
// more than largeLength bytes are loaded at once.
const (
	maxLargeLoads = 4
	largeLength   = 8 << 20
)

// Load returns the live value that an encoded index describes. The value refers to
// parts of index, so the caller must not change it afterwards.
func (p *Pool) Load(index []byte) (*Value, error) {
	v := p.New()
	c := wire.Decoder(index)
	wire.Uint(&c, &v.length)
	c.Require(v.length <= MaxLength)
	if v.length > largeLength && len(index) > maxInlineChunk/4 {
		p.loading <- struct{}{}
		defer func() { <-p.loading }()
	}
	for len(c.Buffer()) > 0 {
		var ref pageRef
		ref.code(&c)
		c.Require(ref.number >= len(v.pages))
		if c.Failed() {
			break
		}
		if ref.blob != 0 {
			err := p.file.Blob(ref.blob, func(b []byte) error {
				ref.inline = append(ref.inline, b...)
				return nil
			})
			if err != nil {
				return nil, err
			}
		}
		c.Require(v.loadPage(ref))
	}
	if err := c.Finish(); err != nil {
		return nil, p.file.Corrupt("a directory of chunks is malformed")
	}
	return v, nil
}

// loadPage adds a page to v, and reports whether its encoding was well formed.
func (v *Value) loadPage(from pageRef) bool {
	pg := newPage(0)
	pg.blob = from.blob
	c := wire.Decoder(from.inline)
	for len(c.Buffer()) > 0 {
		var ref pieceRef
		ref.code(&c)
		c.Require(ref.number >= len(pg.pieces) && from.number*pagePieces+ref.number < Chunks(v.length))
		if c.Failed() {
			return false
		}
		p := v.pool.full
		if ref.count != chunk.Bits || !bytes.Equal(ref.inline, p.inline) {
			p = &piece{count: ref.count, location: location{blob: ref.blob}, inline: ref.inline}
			p.size.Store(ref.size)
		}
		pg.pieces = extend(pg.pieces, ref.number)
		pg.pieces[ref.number] = p
		pg.count += int64(ref.count)
		v.addWeight(p, 1)
	}
	v.pages = extend(v.pages, from.number)
	v.pages[from.number] = pg
	return true
}
