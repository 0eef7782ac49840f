package activity

import (
	"cmp"
	"slices"
)

const (
	// maxReaderTable bounds the bytes of a readerTable.
	maxReaderTable = 32 << 20

	nameOverhead = 96 // the memory of a name in the table, besides its text
	readerSize   = 16
)

// A readerTable says which clients have read each key since it last changed.
type readerTable struct {
	byName map[string][]*Cache // each in order of id
	items  int
	names  int // bytes
}

// add makes room by invalidating keys at random.
func (t *readerTable) add(name string, c *Cache) {
	readers, known := t.byName[name]
	byID := func(reader *Cache, id uint64) int { return cmp.Compare(reader.id, id) }
	if _, found := slices.BinarySearchFunc(readers, c.id, byID); found {
		return
	}
	if t.byName == nil {
		t.byName = map[string][]*Cache{}
	}
	if !known {
		t.names += nameOverhead + len(name)
	}
	t.items -= len(readers)
	if len(readers) == cap(readers) { // The list grows only if clients that have left free no room.
		readers = slices.DeleteFunc(readers, func(reader *Cache) bool { return reader.closed })
	}
	i, _ := slices.BinarySearchFunc(readers, c.id, byID)
	t.byName[name] = slices.Insert(readers, i, c)
	t.items += len(readers) + 1
	for t.size() > maxReaderTable {
		t.evict()
	}
}

func (t *readerTable) size() int { return t.names + t.items*readerSize }

func (t *readerTable) evict() {
	for name := range t.byName {
		t.invalidate(name, nil)
		return
	}
}

// invalidate tells the readers of a key apart from spared, and forgets them all.
func (t *readerTable) invalidate(name string, spared *Cache) {
	readers, known := t.byName[name]
	if !known {
		return
	}
	for _, c := range readers {
		if c != spared {
			c.invalidate(name)
		}
	}
	delete(t.byName, name)
	t.items -= len(readers)
	t.names -= nameOverhead + len(name)
}
