package value

import (
	"bytes"
	"cmp"

	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// An index of format 1 is the value's length, followed by an oldRef for each page. A page is an
// oldChunk for each of up to 256 chunks. Those with no set bit are left out. Chunks are encoded
// as they are now, so their blobs stay where they are.

const oldPageChunks = 256

// IsFormat1 reports whether an encoded index has format 1. Loading such an index gives a value
// whose nodes are all dirty.
func IsFormat1(index []byte) bool { return len(index) < 2 || index[0] != indexMark }

type oldRef struct {
	number int64 // its place in its parent
	blob   uint64
	inline []byte // if blob is 0
}

func (r *oldRef) decode(c *wire.Codec) {
	wire.Uint(c, &r.number)
	wire.Uint(c, &r.blob)
	if r.blob == 0 {
		wire.Bytes(c, &r.inline)
	}
	c.Require(r.number <= Chunks(chunk.MaxNarrowLength)/oldPageChunks)
}

type oldChunk struct {
	oldRef
	count int32
	size  int32 // of the blob
}

func (r *oldChunk) decode(c *wire.Codec) {
	r.oldRef.decode(c)
	wire.Uint(c, &r.count)
	if r.blob != 0 {
		wire.Uint(c, &r.size)
	}
	c.Require(r.number < oldPageChunks && r.count > 0 && r.count <= chunk.Bits && r.size <= chunk.Size+1)
}

// walkFormat1 visits the chunks of an index while visit returns true, each with its number
// in the value. It gets the pages that are blobs from read, which returns nil if it fails.
func walkFormat1(index []byte, read func(id uint64) []byte, visit func(oldChunk) bool) (length int64, whole bool) {
	pages := wire.Decoder(index)
	wire.Uint(&pages, &length)
	pages.Require(length <= chunk.MaxNarrowLength)
	for next := int64(0); len(pages.Buffer()) > 0; {
		var page oldRef
		page.decode(&pages)
		if !pages.Failed() && page.blob != 0 {
			page.inline = read(page.blob)
		}
		pages.Require(page.inline != nil)
		for chunks := wire.Decoder(page.inline); len(chunks.Buffer()) > 0 && !pages.Failed(); {
			var c oldChunk
			c.decode(&chunks)
			c.number += page.number * oldPageChunks
			pages.Require(!chunks.Failed() && c.number >= next && c.number < Chunks(length) && visit(c))
			next = c.number + 1
		}
	}
	return length, pages.Finish() == nil
}

// loadFormat1 builds nothing until it has verified the whole index. That matters for a damaged key
// which a migration has left, because readers must not add to the pool's dirty blocks.
func (p *Pool) loadFormat1(index []byte) (v *Value, err error) {
	read := func(id uint64) (page []byte) {
		err = p.file.Blob(id, func(b []byte) error {
			page = bytes.Clone(b)
			return nil
		})
		return page
	}
	var chunks []oldChunk
	length, whole := walkFormat1(index, read, func(old oldChunk) bool {
		chunks = append(chunks, old)
		c, malformed := chunk.Decode(old.inline)
		return old.blob != 0 || malformed == nil && c.Count == old.count
	})
	if !whole {
		return nil, cmp.Or(err, p.file.Corrupt("an index of chunks is malformed"))
	}
	v = p.New()
	v.SetLen(length)
	for i := 0; i < len(chunks) && err == nil; i++ {
		err = v.modifyInMemory(chunks[i].number, func(leaf *node) (int64, error) { return v.putOld(leaf, chunks[i]) })
	}
	return v, err
}

func (v *Value) putOld(leaf *node, old oldChunk) (added int64, err error) {
	if old.blob != 0 {
		b := &block{size: old.size}
		b.blob.Store(old.blob)
		return v.putBlock(leaf, old.number, b, old.count), nil
	}
	c, err := chunk.Decode(old.inline)
	if err != nil {
		return 0, err
	}
	return v.putSmallest(leaf, old.number, c), nil
}

// format1Refs visits the pages and the chunks alike, as references of the record itself.
func format1Refs(index []byte, read func(id uint64) []byte, visit func(disk.Ref)) {
	readPage := func(id uint64) []byte {
		visit(disk.Ref{Blob: id})
		return read(id)
	}
	walkFormat1(index, readPage, func(c oldChunk) bool {
		if c.blob != 0 {
			visit(disk.Ref{Blob: c.blob})
		}
		return true
	})
}
