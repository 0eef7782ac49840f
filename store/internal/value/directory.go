package value

import (
	"bytes"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// A directory is the value's length followed by a pageRef for each page, and a
// page is a pieceRef for each chunk. Those with no set bit are left out.

// MaxLength is the longest value: a 64-bit field may start at the last offset.
const MaxLength = engine.MaxLength + 8

type pageRef struct {
	index  int
	blob   uint64
	inline []byte // if blob is 0
}

func (r *pageRef) code(c *wire.Codec) {
	wire.Uint(c, &r.index)
	wire.Uint(c, &r.blob)
	if r.blob == 0 {
		wire.Bytes(c, &r.inline)
	}
	c.Require(r.index <= MaxLength/(pageBits/8))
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
	c.Require(r.index < pagePieces && r.count > 0 && r.count <= chunk.Bits && r.size > 0)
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
		ref := pageRef{index: n, blob: pg.blob}
		if pg.blob == 0 {
			ref.inline = pg.encode(nil)
		}
		ref.code(&c)
	}
	return c.Buffer()
}

// Load returns the live value that an encoded directory describes. It keeps
// parts of directory.
func (p *Pool) Load(directory []byte) (*Value, error) {
	v := p.New()
	c := wire.Decoder(directory)
	wire.Uint(&c, &v.length)
	c.Require(v.length <= MaxLength)
	for len(c.Buffer()) > 0 {
		var ref pageRef
		ref.code(&c)
		c.Require(ref.index >= len(v.pages))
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

func (v *Value) loadPage(from pageRef) bool {
	pg := newPage(0)
	pg.blob = from.blob
	c := wire.Decoder(from.inline)
	for len(c.Buffer()) > 0 {
		var ref pieceRef
		ref.code(&c)
		c.Require(ref.index >= len(pg.pieces) && from.index*pagePieces+ref.index < Chunks(v.length))
		if c.Failed() {
			return false
		}
		p := v.pool.full
		if ref.count != chunk.Bits || !bytes.Equal(ref.inline, p.inline) {
			p = &piece{count: ref.count, home: home{blob: ref.blob}, inline: ref.inline}
			p.size.Store(ref.size)
		}
		pg.pieces = extend(pg.pieces, ref.index)
		pg.pieces[ref.index] = p
		pg.count += int64(ref.count)
		v.tally(p, 1)
	}
	v.pages = extend(v.pages, from.index)
	v.pages[from.index] = pg
	return true
}
