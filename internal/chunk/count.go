package chunk

import "github.com/bitfield/bitfield/engine"

// maxMarked is the most positions that are quicker to mark and unmark one by one than to
// clear and count a whole chunk for.
const maxMarked = 256

// Count returns the number of set bits that Combine would give. It leaves scratch undefined.
func (m *Combiner) Count(op engine.Operator, inputs []Chunk, scratch *Buffer) int {
	if len(inputs) > 2 {
		if op == engine.Or && areFewPositions(inputs) {
			return m.countUnion(inputs)
		}
		return int(m.Combine(op, inputs, scratch).Counted().Count)
	}
	a, b := &inputs[0], &inputs[1]
	if a.Form == Raw && b.Form == Raw {
		return op.CombineCount(scratch[:max(len(a.Data), len(b.Data))], [][]byte{a.Data, b.Data})
	}
	both := m.countBoth(a, b)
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

// countBoth counts the bits that are set in both chunks, of which one at least is a list.
func (m *Combiner) countBoth(a, b *Chunk) (n int) {
	if a.Form > b.Form || a.Form == b.Form && len(a.Data) > len(b.Data) {
		a, b = b, a
	}
	switch {
	case a.Form == Raw && b.Form == Positions:
		return countMarked(a.Data, b.Data)
	case a.Form == Raw:
		for i := range b.items() {
			n += engine.CountRange(a.Data, b.first(i), b.last(i)+1)
		}
	case b.Form == Positions: // Marking has no branches to mispredict, whereas a merge has one for each step.
		marks := m.zeros()
		a.setIn(marks)
		n = countMarked(marks[:], b.Data)
		unmark(marks, a.Data)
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
	marks := m.zeros()
	for i := range inputs {
		for list := inputs[i].Data; len(list) >= 2; list = list[2:] {
			p := be.Uint16(list)
			old := marks[p/8]
			n += int(^old << (p % 8) >> 7)
			marks[p/8] = old | 0x80>>(p%8)
		}
	}
	for i := range inputs {
		unmark(marks, inputs[i].Data)
	}
	return n
}

func (m *Combiner) zeros() *Buffer {
	if m.marks == nil {
		m.marks = NewBuffer()
		clear(m.marks[:])
	}
	return m.marks
}

// countMarked counts the positions of a list whose bit is set in b.
func countMarked(b, list []byte) (n int) {
	for ; len(list) >= 2; list = list[2:] {
		p := be.Uint16(list)
		if int(p/8) >= len(b) {
			break
		}
		n += int(b[p/8] << (p % 8) >> 7)
	}
	return n
}

// unmark clears the bytes that hold the positions of a list.
func unmark(marks *Buffer, list []byte) {
	for ; len(list) >= 2; list = list[2:] {
		marks[be.Uint16(list)/8] = 0
	}
}
