package lua

import (
	"math"
	"slices"
)

// A table is a Lua table. The keys from 1 up are in array, which may have holes, and the others
// are in entries, in the order of their insertion. The key after the array is never in entries.
type table struct {
	array   []value
	entries []entry       // a removed entry keeps its key, so that a traversal can go on
	index   map[value]int // of entries, if there is room for more than maxUnindexed
	meta    *table

	mark     uint32 // the last measurement that reached the table
	readOnly bool   // it outlives the run, and is not counted
	isGroup  bool   // it holds part of a constructor
}

type entry struct{ key, value value }

const maxUnindexed = 8

// newTable returns an empty table with room for so many items and other entries.
func (m *machine) newTable(items, entries int) *table {
	m.charge(tableSize + items*slotSize + entriesSize(entries))
	t := &table{array: make([]value, 0, items), entries: make([]entry, 0, entries)}
	if entries > maxUnindexed {
		t.index = make(map[value]int, entries)
	}
	return t
}

// newList returns a table of the values.
func (m *machine) newList(values []value) *table {
	t := m.newTable(len(values), 0)
	for _, v := range values {
		t.array = append(t.array, detach(v))
	}
	return t
}

// newRecord returns a table with one field.
func (m *machine) newRecord(name, v value) *table {
	t := m.newTable(0, 1)
	t.entries = append(t.entries, entry{name, v})
	return t
}

// position returns the place in an array of n items that key stands for, or -1.
func position(key value, n int) int {
	if f, ok := key.(num); ok && f >= 1 && f <= num(n) && num(int(f)) == f {
		return int(f) - 1
	}
	return -1
}

// find returns the place of key in entries, or -1.
func (t *table) find(key value) int {
	if t.index != nil {
		if i, ok := t.index[key]; ok {
			return i
		}
		return -1
	}
	for i := range t.entries {
		if t.entries[i].key == key {
			return i
		}
	}
	return -1
}

func (t *table) get(key value) value {
	if i := position(key, len(t.array)); i >= 0 {
		return t.array[i]
	}
	if i := t.find(key); i >= 0 {
		return t.entries[i].value
	}
	return null
}

// at returns t[i].
func (t *table) at(i int) value {
	if i >= 1 && i <= len(t.array) {
		return t.array[i-1]
	}
	if i == len(t.array)+1 || len(t.entries) == 0 {
		return null
	}
	return t.get(num(i))
}

// length returns a border, as the # operator does.
func (t *table) length() int {
	low, high := 0, len(t.array)
	if high == 0 || !isNull(t.array[high-1]) {
		return high
	}
	for high-low > 1 {
		if middle := (low + high) / 2; isNull(t.array[middle-1]) {
			high = middle
		} else {
			low = middle
		}
	}
	return low
}

func (m *machine) checkWritable(t *table) {
	if t.readOnly {
		m.failHere("Attempt to modify a readonly table")
	}
}

// set stores v without metamethods.
func (m *machine) set(t *table, key, v value) {
	m.checkWritable(t)
	v = detach(v)
	place := position(key, len(t.array)+1)
	if place >= 0 && place < len(t.array) {
		t.array[place] = v
		return
	}
	if place >= 0 && !isNull(v) && m.extend(t, v) {
		return
	}
	if f, ok := key.(num); ok && math.IsNaN(float64(f)) {
		m.failHere("table index is NaN")
	} else if isNull(key) {
		m.failHere("table index is nil")
	}
	m.setEntry(t, key, v)
}

func (m *machine) setEntry(t *table, key, v value) {
	if i := t.find(key); i >= 0 {
		t.entries[i].value = v
	} else if !isNull(v) {
		m.addEntry(t, detach(key), v)
	}
}

// extend appends v to the array, and then the entries whose keys follow. If the array is full
// and mostly holes, as that of a queue becomes, extend gives up the array and reports false.
func (m *machine) extend(t *table, v value) bool {
	if len(t.array) == cap(t.array) && m.dissolve(t) {
		return false
	}
	m.appendItem(t, v)
	m.absorb(t)
	return true
}

// absorb moves into the array the entries whose keys follow it.
func (m *machine) absorb(t *table) {
	for len(t.entries) > 0 {
		i := t.find(num(len(t.array) + 1))
		if i < 0 || isNull(t.entries[i].value) {
			return
		}
		m.burn(1)
		m.appendItem(t, t.entries[i].value)
		t.entries[i].value = null
	}
}

func (m *machine) appendItem(t *table, v value) {
	if n := len(t.array); n == cap(t.array) {
		room := max(4, 2*n)
		m.charge(room * slotSize)
		t.array = append(make([]value, 0, room), t.array...)
	}
	t.array = append(t.array, v)
}

// dissolve moves the items of a sparse array to the entries, all but its unbroken start.
func (m *machine) dissolve(t *table) bool {
	if len(t.array) < 64 {
		return false
	}
	used := 0
	for _, v := range t.array {
		if !isNull(v) {
			used++
		}
	}
	if used > len(t.array)/16 {
		return false
	}
	start := slices.IndexFunc(t.array, isNull)
	for i := start; i < len(t.array); i++ {
		m.burn(1)
		if !isNull(t.array[i]) {
			m.setEntry(t, num(i+1), t.array[i])
		}
	}
	m.charge(start * slotSize)
	t.array = append(make([]value, 0, start), t.array[:start]...)
	return true
}

func (m *machine) addEntry(t *table, key, v value) {
	if len(t.entries) == cap(t.entries) {
		m.rebuild(t)
	}
	if t.index != nil {
		t.index[key] = len(t.entries)
	}
	t.entries = append(t.entries, entry{key, v})
}

// rebuild drops the removed entries, and makes room for as many again as remain.
func (m *machine) rebuild(t *table) {
	live := 0
	for _, e := range t.entries {
		if !isNull(e.value) {
			live++
		}
	}
	next := m.newTable(0, max(2, 2*live))
	for _, e := range t.entries {
		if !isNull(e.value) {
			m.scan(textLength(e.key))
			m.addEntry(next, e.key, e.value)
		}
	}
	t.entries, t.index = next.entries, next.index
}

func textLength(v value) int {
	s, _ := v.(str)
	return len(s)
}

// walk returns the first key in use at or after a place, its value, and the place after it.
// Places count through the array and then the entries. The key is nil at the end.
func (m *machine) walk(t *table, place int) (key, v value, next int) {
	for ; place < len(t.array); place++ {
		m.burn(1)
		if !isNull(t.array[place]) {
			return integer(place + 1), t.array[place], place + 1
		}
	}
	for ; place < len(t.array)+len(t.entries); place++ {
		m.burn(1)
		if e := t.entries[place-len(t.array)]; !isNull(e.value) {
			return e.key, e.value, place + 1
		}
	}
	return nil, nil, place
}
