package chunk

import (
	"sync"

	"github.com/bitfield/bitfield/engine"
)

// maxMarked is the most positions that are quicker to mark one by one than to clear and count a
// whole chunk for.
const maxMarked = 512

// Count returns the number of set bits that Combine would give. It leaves scratch undefined.
func (m *Combiner) Count(op engine.Operator, inputs []Chunk, scratch *Buffer) int {
	if size, ok := m.allRaw(inputs); ok {
		return op.CombineCount(scratch[:size], m.raw)
	}
	if len(inputs) > 2 {
		if op == engine.Or && areFewPositions(inputs) {
			return m.countUnion(inputs)
		}
		return int(m.Combine(op, inputs, scratch).Counted().Count)
	}
	a, b := &inputs[0], &inputs[1]
	both := m.CountBoth(a, b)
	switch op {
	case engine.And:
		return both
	case engine.Diff:
		return int(a.Counted().Count) - both
	case engine.Or:
		return int(a.Counted().Count+b.Counted().Count) - both
	}
	return int(a.Counted().Count+b.Counted().Count) - 2*both
}

// allRaw puts the inputs in m.raw if all of them are raw, and returns the size of the longest.
func (m *Combiner) allRaw(inputs []Chunk) (size int, ok bool) {
	m.raw = m.raw[:0]
	for i := range inputs {
		if inputs[i].Form != Raw {
			return 0, false
		}
		m.raw, size = append(m.raw, inputs[i].Data), max(size, len(inputs[i].Data))
	}
	return size, true
}

func areFewPositions(inputs []Chunk) bool {
	var total int32
	for i := range inputs {
		total += inputs[i].Count
		if inputs[i].Form != Positions || total > maxMarked {
			return false
		}
	}
	return true
}

// CountBoth is Count for the And of two chunks.
func (m *Combiner) CountBoth(a, b *Chunk) (n int) {
	if a.Form > b.Form {
		a, b = b, a
	}
	switch {
	case b.Form == Raw: // With two sources, the first argument only gives the length.
		return engine.And.CombineCount(a.Data, [][]byte{a.Data, b.Data})
	case a.Form == Raw && b.Form == Positions:
		for list := b.Data; len(list) >= 2 && int(be.Uint16(list)/8) < len(a.Data); list = list[2:] {
			p := be.Uint16(list)
			n += int(a.Data[p/8] << (p % 8) >> 7)
		}
	case a.Form == Raw:
		for i := range b.items() {
			n += engine.CountRange(a.Data, b.first(i), b.last(i)+1)
		}
	case b.Form == Positions: // Marking has no branches to mispredict, whereas a merge has one for each step.
		marks := m.emptyMarks()
		marks.add(a.Data)
		return marks.count(b.Data)
	default:
		for i, j := 0, 0; i < a.items() && j < b.items(); {
			lastA, lastB := a.last(i), b.last(j)
			n += max(min(lastA, lastB)-max(a.first(i), b.first(j))+1, 0)
			if lastA < lastB {
				i++
			} else {
				j++
			}
		}
	}
	return n
}

// countUnion counts the positions that are in any of the lists.
func (m *Combiner) countUnion(inputs []Chunk) (n int) {
	marks := m.emptyMarks()
	for i := range inputs {
		list := inputs[i].Data
		n += len(list)/2 - marks.count(list)
		marks.add(list)
	}
	return n
}

// marks is a set of positions that is quick to empty. It has a byte for each, which holds the
// stamp if the position is in the set. The order of a position's two bytes does not matter to it.
type marks struct {
	bytes [1 << 16]byte
	stamp byte
}

var marksPool = sync.Pool{New: func() any { return new(marks) }}

func (m *Combiner) emptyMarks() *marks {
	if m.marks == nil {
		m.marks = marksPool.Get().(*marks)
	}
	if m.marks.stamp == 255 {
		*m.marks = marks{}
	}
	m.marks.stamp++
	return m.marks
}

func (m *marks) add(list []byte) {
	stamp := m.stamp
	for i := 1; i < len(list); i += 2 {
		m.bytes[uint16(list[i-1])|uint16(list[i])<<8] = stamp
	}
}

// count returns how many positions of a list are in the set.
func (m *marks) count(list []byte) (n int) {
	stamp := m.stamp
	for i := 1; i < len(list); i += 2 {
		if m.bytes[uint16(list[i-1])|uint16(list[i])<<8] == stamp {
			n++
		}
	}
	return n
}
