package value

import "github.com/bitfield/bitfield/internal/chunk"

// Positions are uint64 here, because a range of bits may end at 2^63.

// Count returns the number of set bits in [from, to). It reads at most the two
// chunks at the ends.
func (v *Value) Count(from, to uint64, source Source) (int64, error) {
	if from >= to {
		return 0, nil
	}
	before, err := v.rank(from, source)
	if err != nil {
		return 0, err
	}
	upTo, err := v.rank(to, source)
	return upTo - before, err
}

// rank returns the number of set bits before a position.
func (v *Value) rank(position uint64, source Source) (sum int64, err error) {
	if position/8 >= uint64(v.length) {
		return v.count, nil
	}
	i, at := int64(position/chunk.Bits), int(position%chunk.Bits)
	n := v.root
	for n.height > 0 {
		j := n.floor(i)
		if j < 0 || position == 0 {
			return sum, nil
		}
		sum += n.countBefore(j)
		n, err = v.pool.child(n, j, source)
		if err != nil {
			return 0, err
		}
	}
	j, found := n.find(i)
	sum += n.countBefore(j)
	if !found || at == 0 {
		return sum, nil
	}
	c, err := v.pool.chunkOf(n, j, source, nil)
	return sum + int64(c.CountRange(0, at)), err
}

// Nth returns the position of the set bit that has skip others between start and itself, or -1.
func (v *Value) Nth(start, skip int64) (int64, error) {
	before, err := v.rank(uint64(start), AnySource)
	if err != nil || skip >= v.count-before {
		return -1, err
	}
	skip += before
	for n := v.root; ; {
		var j int
		for ; skip >= n.count(j); j++ {
			skip -= n.count(j)
		}
		if n.height == 0 {
			c, err := v.pool.chunkOf(n, j, AnySource, nil)
			return n.slots[j].key*chunk.Bits + int64(c.Nth(int(skip))), err
		}
		n, err = v.pool.child(n, j, AnySource)
		if err != nil {
			return -1, err
		}
	}
}

// A Direction is the step from one chunk of a search to the next.
type Direction int

// The directions.
const (
	Forward  Direction = 1
	Backward Direction = -1
)

// Find returns the first position in [from, to) that holds bit, or with Backward the last. It
// returns -1 if there is none. It reads at most two chunks.
func (v *Value) Find(bit bool, from, to uint64, dir Direction, source Source) (int64, error) {
	if from >= to {
		return -1, nil
	}
	first, last := int64(from/chunk.Bits), int64((to-1)/chunk.Bits)
	i, find := first, chunk.Chunk.Find
	if dir == Backward {
		i, find = last, chunk.Chunk.FindLast
	}
	for ; first <= i && i <= last; i += int64(dir) {
		var err error
		i, err = v.nearest(bit, i, dir, source)
		if err != nil || i < first || i > last {
			return -1, err
		}
		c, err := v.chunk(i, source, nil)
		if err != nil {
			return -1, err
		}
		start := uint64(i) * chunk.Bits
		if at := find(c, bit, int(max(from, start)-start), int(min(to-start, chunk.Bits))); at >= 0 {
			return int64(start) + int64(at), nil
		}
	}
	return -1, nil
}

// NextChunk returns the first chunk from i on that has a set bit, or NoChunk.
func (v *Value) NextChunk(i int64) (int64, error) { return v.nearest(true, i, Forward, AnySource) }

// nearest returns the first chunk from i on, in a direction, that holds bit. Without one, it
// returns a number that no chunk has.
func (v *Value) nearest(bit bool, i int64, dir Direction, source Source) (int64, error) {
	if !bit {
		return v.pool.nearestClear(v.root, i, dir, source)
	}
	leaf, j, err := v.pool.nearestSet(v.root, i, dir, source)
	if leaf == nil {
		return NoChunk, err
	}
	return leaf.slots[j].key, nil
}

// nearestSet returns the first chunk below n from i on, in a direction, as a leaf and its slot.
// The leaf is nil if there is none.
func (p *Pool) nearestSet(n *node, i int64, dir Direction, source Source) (leaf *node, j int, err error) {
	j = n.floor(i)
	if dir == Forward && (j < 0 || n.height == 0 && n.slots[j].key < i) {
		j++
	}
	for ; j >= 0 && j < len(n.slots); j += int(dir) {
		if n.height == 0 {
			return n, j, nil
		}
		child, err := p.child(n, j, source)
		if err != nil {
			return nil, 0, err
		}
		if leaf, slot, err := p.nearestSet(child, i, dir, source); leaf != nil || err != nil {
			return leaf, slot, err
		}
	}
	return nil, 0, nil
}

// nearestClear returns the first chunk from i on, in a direction, that is not a full one below n.
// It skips a child that is full throughout without reading it.
func (p *Pool) nearestClear(n *node, i int64, dir Direction, source Source) (int64, error) {
	for j := n.floor(i); j >= 0 && j < len(n.slots); j += int(dir) {
		start, end := n.slots[j].key, int64(NoChunk)
		if n.height == 0 {
			end = start + 1
		} else if j+1 < len(n.slots) {
			end = n.slots[j+1].key
		}
		switch full := n.count(j)/chunk.Bits == end-start; {
		case i < start || i >= end || !full && n.height == 0:
			return i, nil
		case full && dir == Forward:
			i = end
		case full:
			i = start - 1
		default:
			child, err := p.child(n, j, source)
			if err == nil {
				i, err = p.nearestClear(child, i, dir, source)
			}
			if err != nil || start <= i && i < end {
				return i, err
			}
		}
	}
	return i, nil
}
