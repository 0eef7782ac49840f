package value

import (
	"slices"

	"github.com/bitfield/bitfield/internal/chunk"
)

// These bounds are part of the format.
const (
	maxSlots = 256
	// maxInline is the most bytes of a chunk that lies within its leaf.
	maxInline = 512
	// maxLeafData bounds those of one leaf together, so that it usually fits a page of the file.
	maxLeafData = 3500
	// maxHeight is more than any tree can reach, since a node is split only when it is full.
	maxHeight = 12
)

// The memory of a node's parts.
const (
	nodeWeight  = 80
	slotWeight  = 16
	blockWeight = 96 + 8 // with the pointer to it

	maxNodeWeight = nodeWeight + maxSlots*(slotWeight+blockWeight+totalsWeight)
)

// A node is a leaf, whose slots are chunks, or a branch, whose slots are nodes. Only an
// empty value has an empty node.
type node struct {
	slots  []slot
	blocks []*block // one for each slot, and nil for an inline chunk; nil if all of them are
	data   []byte   // that of the inline chunks, in order
	height uint8    // 0 for a leaf
	linked uint16   // how many of blocks are not nil
}

// A slot of a branch has only its key.
type slot struct {
	// key is the chunk's number. In a branch, no chunk below this slot has a lower one.
	key          int64
	count        uint16
	offset, size uint16 // of an inline chunk's data
	form         chunk.Form
}

func (n *node) weight() int64 {
	perBlock := blockWeight
	if n.height > 0 {
		perBlock += totalsWeight
	}
	return int64(nodeWeight + cap(n.slots)*slotWeight + cap(n.data) + int(n.linked)*perBlock)
}

// newNode returns an empty node with room for so many slots and bytes of data.
func newNode(height uint8, slots, data int) *node {
	const smallData = 32
	if slots > 1 || data > smallData {
		return &node{slots: make([]slot, 0, slots), data: make([]byte, 0, data), height: height}
	}
	small := new(struct { // This keeps a counter within two cache lines.
		node
		slot  [1]slot
		bytes [smallData]byte
	})
	small.slots, small.data, small.height = small.slot[:0], small.bytes[:0], height
	return &small.node
}

// part returns a new node with the slots [from, to) of n.
func (n *node) part(from, to int) *node {
	start, end := n.offset(from), n.offset(to)
	p := newNode(n.height, to-from, end-start)
	p.slots, p.data = append(p.slots, n.slots[from:to]...), append(p.data, n.data[start:end]...)
	p.shift(0, -start)
	for j := from; j < to && n.blocks != nil; j++ {
		p.link(j-from, n.blocks[j])
	}
	return p
}

func (n *node) clone() *node { return n.part(0, len(n.slots)) }

// floor returns the last slot whose key is at most i, or -1.
func (n *node) floor(i int64) int {
	slots := n.slots
	if len(slots) == 0 || i < slots[0].key {
		return -1
	}
	// Keys differ by at least one, so this is the slot itself in a dense leaf.
	hi := int(min(i-slots[0].key, int64(len(slots)-1)))
	if slots[hi].key <= i {
		return hi
	}
	var lo int
	for hi-lo > 1 {
		if mid := (lo + hi) / 2; slots[mid].key <= i {
			lo = mid
		} else {
			hi = mid
		}
	}
	return lo
}

// find returns the slot of chunk i in a leaf, or the place for that slot.
func (n *node) find(i int64) (j int, found bool) {
	j = n.floor(i)
	if j >= 0 && n.slots[j].key == i {
		return j, true
	}
	return j + 1, false
}

// block returns the block of slot j, or nil for an inline chunk.
func (n *node) block(j int) *block {
	if n.blocks == nil {
		return nil
	}
	return n.blocks[j]
}

// inline returns the chunk of a slot that has no block.
func (n *node) inline(j int) chunk.Chunk {
	s := &n.slots[j]
	return chunk.Chunk{Data: n.data[s.offset:][:s.size:s.size], Count: int32(s.count), Form: s.form}
}

// count returns the number of set bits in or below slot j.
func (n *node) count(j int) int64 {
	if n.height == 0 {
		return int64(n.slots[j].count)
	}
	return n.blocks[j].count
}

// countBefore returns the number of set bits in or below the slots before j.
func (n *node) countBefore(j int) (sum int64) {
	for k := range j {
		sum += n.count(k)
	}
	return sum
}

// offset returns where the data of slot j starts. j may be the number of slots.
func (n *node) offset(j int) int {
	if j == len(n.slots) {
		return len(n.data)
	}
	return int(n.slots[j].offset)
}

// shift moves the offsets of the slots from j on.
func (n *node) shift(j, by int) {
	for ; j < len(n.slots) && by != 0; j++ {
		n.slots[j].offset += uint16(by)
	}
}

// grow makes room for n more elements. It adds less than append would, because most nodes
// soon stop growing, and then keep their spare room.
func grow[T any](s []T, n int) []T {
	if need := len(s) + n; need > cap(s) {
		return append(slices.Grow([]T(nil), need+need/4), s...)
	}
	return s
}

// insert adds an empty slot at j.
func (n *node) insert(j int, key int64) {
	n.slots = slices.Insert(grow(n.slots, 1), j, slot{key: key, offset: uint16(n.offset(j))})
	if n.blocks != nil {
		n.blocks = slices.Insert(grow(n.blocks, 1), j, nil)
	}
}

func (n *node) remove(j int) {
	n.resize(j, 0)
	n.link(j, nil)
	n.slots = slices.Delete(n.slots, j, j+1)
	if n.blocks != nil {
		n.blocks = slices.Delete(n.blocks, j, j+1)
	}
}

// resize cuts the data of slot j, or pads it with zeros, and returns it.
func (n *node) resize(j, size int) []byte {
	start, old := int(n.slots[j].offset), int(n.slots[j].size)
	if size != old {
		end := len(n.data)
		n.data = grow(n.data, max(size-old, 0))[:max(end, end+size-old)]
		copy(n.data[start+size:], n.data[start+old:end])
		n.data = n.data[:end+size-old]
		clear(n.data[start+min(old, size) : start+size])
		n.slots[j].size = uint16(size)
		n.shift(j+1, size-old)
	}
	return n.data[start : start+size : start+size]
}

// link makes b, which may be nil, the block of slot j.
func (n *node) link(j int, b *block) {
	if n.block(j) != nil {
		n.blocks[j] = nil
		n.linked--
	}
	if b != nil {
		if n.blocks == nil {
			n.blocks = make([]*block, len(n.slots), cap(n.slots))
		}
		n.blocks[j] = b
		n.linked++
	}
	if n.linked == 0 {
		n.blocks = nil
	}
}

func (n *node) overfull() bool { return len(n.slots) > maxSlots || len(n.data) > maxLeafData }

// middle returns where to split an overfull node.
func (n *node) middle() int {
	if len(n.data) <= maxLeafData {
		return len(n.slots) / 2
	}
	return slices.IndexFunc(n.slots, func(s slot) bool { return int(s.offset) >= len(n.data)/2 })
}

// markShared notes that more than one live value may reach the blocks of n.
func (n *node) markShared() {
	for _, b := range n.blocks {
		if b != nil {
			b.shared.Store(true)
		}
	}
}
