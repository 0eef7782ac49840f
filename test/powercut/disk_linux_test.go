package powercut_test

import (
	"errors"
	"maps"
	"os"
	"path/filepath"
	"slices"
)

const sectorSize = 512

// A sector never changes once it is in a file, so copies of a disk share it.
type sector [sectorSize]byte

// A disk models a filesystem that keeps only what it must. Syncing a file saves its data
// and size, but not its name. Syncing a directory saves its entries. The index of a node
// is its inode number, and node 0 is the root.
type disk []*node

// A node is a file or a directory.
type node struct {
	cached   contents // what programs see
	synced   contents // what survives every power cut
	unsynced []change // in order; they lead from synced to cached
	saved    int      // how many changes came before those
}

type contents struct {
	entries map[string]int // nil for a file
	sectors map[int64]*sector
	size    int64
}

func (c contents) clone() contents {
	return contents{maps.Clone(c.entries), maps.Clone(c.sectors), c.size}
}

func newNode(isDir bool) *node {
	empty := contents{sectors: map[int64]*sector{}}
	if isDir {
		empty.entries = map[string]int{}
	}
	return &node{cached: empty, synced: empty.clone()}
}

func (n *node) isDir() bool { return n.cached.entries != nil }

// changes returns how many changes the node has ever had.
func (n *node) changes() int { return n.saved + len(n.unsynced) }

// save makes the first count changes of the node's life durable.
func (n *node) save(count int) {
	for ; n.saved < count; n.saved++ {
		n.unsynced[0].apply(&n.synced)
		n.unsynced = n.unsynced[1:]
	}
}

// A change is the unit that a power cut keeps or loses whole.
type change interface{ apply(*contents) }

// putSector replaces one sector of a file. Nil data means zeros.
type putSector struct {
	index int64
	data  *sector
}

func (p putSector) apply(c *contents) {
	if p.data == nil {
		delete(c.sectors, p.index)
	} else {
		c.sectors[p.index] = p.data
	}
}

type setSize int64

func (s setSize) apply(c *contents) { c.size = int64(s) }

// relink moves a node between two names in a directory. A creation has no old name, and a
// removal has no new one.
type relink struct {
	node     int
	from, to string
}

func (r relink) apply(c *contents) {
	if c.entries[r.from] == r.node {
		delete(c.entries, r.from)
	}
	if r.to != "" {
		c.entries[r.to] = r.node
	}
}

// writing returns the changes that put data at offset. Each has all of its sector, because
// the kernel writes whole sectors from its cache.
func (c contents) writing(offset int64, data []byte) []change {
	changes := c.growing(offset + int64(len(data)))
	for len(data) > 0 {
		index, s := offset/sectorSize, new(sector)
		if old := c.sectors[index]; old != nil {
			*s = *old
		}
		n := copy(s[offset%sectorSize:], data)
		if *s == (sector{}) {
			s = nil
		}
		changes = append(changes, putSector{index, s})
		offset, data = offset+int64(n), data[n:]
	}
	return changes
}

// growing returns the changes that make the file at least size bytes long.
func (c contents) growing(size int64) []change {
	if size <= c.size {
		return nil
	}
	return []change{setSize(size)}
}

// zeroing returns the changes that clear the bytes in [from, to), and keep the size.
func (c contents) zeroing(from, to int64) (changes []change) {
	var indexes []int64
	for index := range c.sectors {
		if index*sectorSize < to && (index+1)*sectorSize > from {
			indexes = append(indexes, index)
		}
	}
	slices.Sort(indexes)
	for _, index := range indexes {
		s, start := *c.sectors[index], index*sectorSize
		clear(s[max(from-start, 0):min(to-start, sectorSize)])
		put := putSector{index: index}
		if s != (sector{}) {
			put.data = &s
		}
		changes = append(changes, put)
	}
	return changes
}

// truncating returns the changes that give the file exactly size bytes.
func (c contents) truncating(size int64) []change {
	const beyondAnyFile = 1 << 62
	return append(c.zeroing(size, beyondAnyFile), setSize(size))
}

func (d disk) clone() disk {
	copied := make(disk, len(d))
	for id := range d.reachable(0, map[int]bool{}) {
		n := d[id]
		copied[id] = &node{n.cached.clone(), n.synced.clone(), slices.Clone(n.unsynced), n.saved}
	}
	return copied
}

// reachable adds to found the nodes that have a name under id, or could after a power cut.
func (d disk) reachable(id int, found map[int]bool) map[int]bool {
	if found[id] {
		return found
	}
	found[id] = true
	for _, child := range d[id].synced.entries {
		d.reachable(child, found)
	}
	for _, c := range d[id].unsynced {
		if r, ok := c.(relink); ok {
			d.reachable(r.node, found)
		}
	}
	return found
}

// writeTo makes path hold what a program would see on d, and nothing else.
func (d disk) writeTo(path string) error {
	if err := os.RemoveAll(path); err != nil {
		return err
	}
	return d.writeNode(0, path)
}

func (d disk) writeNode(id int, path string) error {
	c := d[id].cached
	if !d[id].isDir() {
		return c.writeFile(path)
	}
	err := os.Mkdir(path, 0o700)
	for name, child := range c.entries {
		err = errors.Join(err, d.writeNode(child, filepath.Join(path, name)))
	}
	return err
}

// writeFile leaves the zeros at the end as a hole, which is most of a small database file.
func (c contents) writeFile(path string) error {
	var end int64
	for index := range c.sectors {
		end = max(end, (index+1)*sectorSize)
	}
	data := make([]byte, end)
	for index, s := range c.sectors {
		copy(data[index*sectorSize:], s[:])
	}
	return errors.Join(os.WriteFile(path, data, 0o600), os.Truncate(path, c.size))
}
