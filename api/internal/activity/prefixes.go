package activity

import (
	"errors"
	"fmt"
	"slices"
)

const (
	// MaxPrefixes is the most prefixes of one client.
	MaxPrefixes = 256
	// maxPrefixLength bounds the work of a write, which looks up one prefix of each length in use.
	maxPrefixLength = 256
	// maxPrefixTable bounds the bytes of a prefixTable.
	maxPrefixTable = 16 << 20

	prefixOverhead = 256 // the memory of one client's prefix, besides its text
)

var (
	// ErrPrefixLimit reports that one client has asked for too much.
	ErrPrefixLimit = fmt.Errorf("a connection may track %d prefixes of %d bytes each", MaxPrefixes, maxPrefixLength)

	errPrefixTableFull = errors.New("the server's clients track too many prefixes")
)

// A prefixTable says which clients hear of every key with some prefix.
type prefixTable struct {
	byPrefix map[string]map[*Cache]struct{}
	ofLength [maxPrefixLength + 1]int // counts the prefixes
	size     int
}

func (t *prefixTable) add(prefix string, c *Cache) {
	if t.byPrefix == nil {
		t.byPrefix = map[string]map[*Cache]struct{}{}
	}
	if t.byPrefix[prefix] == nil {
		t.byPrefix[prefix] = map[*Cache]struct{}{}
		t.ofLength[len(prefix)]++
	}
	t.byPrefix[prefix][c] = struct{}{}
	t.size += prefixOverhead + len(prefix)
}

func (t *prefixTable) remove(prefix string, c *Cache) {
	delete(t.byPrefix[prefix], c)
	if len(t.byPrefix[prefix]) == 0 {
		delete(t.byPrefix, prefix)
		t.ofLength[len(prefix)]--
	}
	t.size -= prefixOverhead + len(prefix)
}

func (t *prefixTable) invalidate(name string, spared *Cache) {
	if t.size == 0 {
		return
	}
	for length := range min(len(name), maxPrefixLength) + 1 {
		if t.ofLength[length] == 0 {
			continue
		}
		for c := range t.byPrefix[name[:length]] {
			if c != spared {
				c.invalidate(name)
			}
		}
	}
}

// AddPrefixes has a broadcast Cache hear of more keys. It adds all the prefixes or none.
func (c *Cache) AddPrefixes(prefixes []string) error {
	t := c.tracker
	t.mu.Lock()
	defer t.mu.Unlock()
	added := slices.Compact(slices.Sorted(slices.Values(prefixes)))
	added = slices.DeleteFunc(added, func(prefix string) bool { return slices.Contains(c.prefixes, prefix) })
	size := t.prefixes.size
	for _, prefix := range added {
		if len(prefix) > maxPrefixLength || len(c.prefixes)+len(added) > MaxPrefixes {
			return ErrPrefixLimit
		}
		size += prefixOverhead + len(prefix)
	}
	if size > maxPrefixTable {
		return errPrefixTableFull
	}
	for _, prefix := range added {
		t.prefixes.add(prefix, c)
	}
	c.prefixes = slices.Concat(c.prefixes, added)
	slices.Sort(c.prefixes)
	return nil
}

// Prefixes returns the client's prefixes in order. The result must not be changed.
func (c *Cache) Prefixes() []string {
	c.tracker.mu.Lock()
	defer c.tracker.mu.Unlock()
	return c.prefixes
}
