package value

import (
	"encoding/binary"

	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// docs/storage.md describes these encodings.

const (
	// indexMark starts an encoded index. One of format 1 starts with that byte only if it has no other.
	indexMark = 0
	// maxInlineRoot is the most bytes of a root that lies within its key's record.
	maxInlineRoot = 320
	// rootInBlob stands in place of a root's height, before the id of its blob.
	rootInBlob = maxHeight + 1
	// inBlob stands in place of a chunk's form.
	inBlob = chunk.Runs + 1
)

// A storedSlot is a slot as a node's encoding has it.
type storedSlot struct {
	key    int64
	form   chunk.Form // inBlob in a branch
	data   []byte     // of an inline chunk
	blob   uint64
	count  int64  // if it has a blob
	size   int32  // of a chunk's blob
	totals totals // of a node
}

// code encodes or decodes s, which follows a slot with the given key.
func (s *storedSlot) code(c *wire.Codec, height uint8, previous int64) {
	gap := s.key - previous - 1
	wire.Uint(c, &gap)
	c.Require(gap < NoChunk-previous-1)
	s.key = previous + 1 + gap
	if height > 0 {
		s.form = inBlob
		wire.Uint(c, &s.blob)
		wire.Uint(c, &s.count)
		s.totals.code(c)
		c.Require(s.blob != 0 && s.count > 0)
		return
	}
	tag := len(s.data)<<2 | int(s.form)
	wire.Uint(c, &tag)
	s.form = chunk.Form(tag & 3)
	if s.form != inBlob {
		c.Require(tag>>2 <= maxInline)
		wire.Raw(c, &s.data, tag>>2)
		return
	}
	wire.Uint(c, &s.blob)
	wire.Uint(c, &s.count)
	wire.Uint(c, &s.size)
	c.Require(s.blob != 0 && s.count > 0 && s.count <= chunk.Bits && s.size <= chunk.Size+1)
}

// encode appends a node whose blocks all have a blob, or are being given one. It also returns
// the exact totals of what is below it. The caller holds Pool.saving.
func (n *node) encode(dst []byte, buf *chunk.Buffer) ([]byte, totals) {
	c := wire.Encoder(binary.AppendUvarint(append(dst, n.height), uint64(len(n.slots))))
	var sum totals
	previous := int64(-1)
	for j := range n.slots {
		s := storedSlot{key: n.slots[j].key, form: inBlob, count: n.count(j)}
		b := n.block(j)
		switch {
		case b == nil:
			inline := n.inline(j)
			s.form, _ = inline.Smallest()
			s.data = inline.AppendAs(buf[:0], s.form)
			sum.addChunk(s.key, s.count, 1+len(s.data))
		case n.height == 0:
			s.blob, s.size = max(b.blob.Load(), b.nextBlob), b.size
			sum.addChunk(s.key, s.count, int(s.size))
		default:
			s.blob, s.totals = max(b.blob.Load(), b.nextBlob), *b.totals.Load()
			sum.add(&s.totals)
		}
		s.code(&c, n.height, previous)
		previous = s.key
	}
	return c.Buffer(), sum
}

// decodeSlots visits the slots of an encoded node while visit returns true. It reports whether
// it reached the end of a well-formed node.
func decodeSlots(encoded []byte, visit func(height uint8, slots int, s storedSlot) bool) bool {
	var height uint8
	var slots int
	c := wire.Decoder(encoded)
	wire.Uint(&c, &height)
	wire.Uint(&c, &slots)
	c.Require(height <= maxHeight && slots <= maxSlots && (slots > 0 || height == 0))
	for j, previous := 0, int64(-1); j < slots; j++ {
		var s storedSlot
		s.code(&c, height, previous)
		if c.Failed() || !visit(height, slots, s) {
			return false
		}
		previous = s.key
	}
	return c.Finish() == nil
}

// decodeNode returns nil for a malformed node. The result does not refer to encoded.
func decodeNode(encoded []byte) *node {
	n := emptyRoot
	var data int
	wellFormed := decodeSlots(encoded, func(_ uint8, _ int, s storedSlot) bool {
		data += len(s.data)
		return data <= maxLeafData
	})
	wellFormed = wellFormed && decodeSlots(encoded, func(height uint8, slots int, s storedSlot) bool {
		if n == emptyRoot {
			n = newNode(height, slots, data)
		}
		return n.append(&s)
	})
	if !wellFormed {
		return nil
	}
	return n
}

// append adds a decoded slot to n, and reports whether it is well formed.
func (n *node) append(s *storedSlot) bool {
	j := len(n.slots)
	n.insert(j, s.key)
	if s.form != inBlob {
		c, err := chunk.Parse(s.form, s.data)
		n.data = append(n.data, s.data...)
		n.slots[j].count, n.slots[j].size, n.slots[j].form = uint16(c.Count), uint16(len(s.data)), s.form
		return err == nil && c.Count > 0
	}
	b := &block{size: s.size}
	b.blob.Store(s.blob)
	if n.height > 0 {
		b.count = s.count
		b.totals.Store(new(s.totals))
	} else {
		n.slots[j].count = uint16(s.count)
	}
	n.link(j, b)
	return true
}

func (p *Pool) readNode(blob uint64) (n *node, err error) {
	err = p.file.Blob(blob, func(encoded []byte) error {
		n = decodeNode(encoded)
		if n == nil {
			return p.file.Corrupt("blob %d is malformed", blob)
		}
		return nil
	})
	return n, err
}

// splitIndex returns the length of a value, and either its encoded root or the blob that has it.
func splitIndex(index []byte) (length int64, root []byte, blob uint64, ok bool) {
	c := wire.Decoder(index[1:])
	wire.Uint(&c, &length)
	c.Require(length <= MaxLength)
	root = c.Buffer()
	if len(root) == 0 || root[0] != rootInBlob {
		return length, root, 0, len(root) > 0
	}
	c = wire.Decoder(root[1:])
	wire.Uint(&c, &blob)
	return length, nil, blob, c.Finish() == nil && blob != 0
}

// Load returns the live value that an encoded index describes.
func (p *Pool) Load(index []byte) (v *Value, err error) {
	if IsFormat1(index) {
		return p.loadFormat1(index)
	}
	length, root, blob, ok := splitIndex(index)
	v = &Value{pool: p, length: length}
	if ok && blob != 0 {
		v.root, err = p.readNode(blob)
	} else if ok {
		v.root = decodeNode(root)
	}
	if err != nil {
		return nil, err
	}
	if v.root == nil {
		return nil, p.file.Corrupt("an index of chunks is malformed")
	}
	v.count = v.root.countBefore(len(v.root.slots))
	return v, nil
}

// IndexRefs visits the blobs that an encoded index refers to: see disk.Layout.
func IndexRefs(index []byte, read func(id uint64) []byte, visit func(disk.Ref)) {
	if IsFormat1(index) {
		format1Refs(index, read, visit)
		return
	}
	if _, root, blob, ok := splitIndex(index); ok && blob != 0 {
		visit(disk.Ref{Blob: blob, Node: true})
	} else if ok {
		NodeRefs(root, visit)
	}
}

// NodeRefs visits the blobs that an encoded node refers to.
func NodeRefs(encoded []byte, visit func(disk.Ref)) {
	decodeSlots(encoded, func(height uint8, _ int, s storedSlot) bool {
		if s.form == inBlob {
			visit(disk.Ref{Blob: s.blob, Node: height > 0})
		}
		return true
	})
}
