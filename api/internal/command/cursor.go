package command

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"strconv"
	"sync"
)

// Clients keep SCAN's cursor in a number, often a float, so the cursor cannot hold the
// key after which the walk goes on. It holds that key's hash instead. The keys of
// recent cursors are remembered. The key of any other cursor is found by hashing the
// keys again.
const (
	maxCursor = 1<<53 - 1
	// A cursor is remembered until a generation of newer ones has been issued. That ends at so
	// many cursors, or so many bytes of their keys. The cache holds two generations.
	generationBytes  = 8 << 20
	cursorGeneration = 8192
)

// cursorOf returns the same number from 1 to maxCursor in every process.
func cursorOf(name string) uint64 {
	sum := sha256.Sum256([]byte(name))
	return binary.BigEndian.Uint64(sum[:])%maxCursor + 1
}

// parseCursor reads a cursor as C's strtoul does, except that it refuses leading
// space.
func parseCursor(arg []byte) (uint64, error) {
	arg = cString(arg)
	if len(arg) == 0 {
		return 0, nil
	}
	digits, negative := bytes.CutPrefix(arg, []byte("-"))
	if !negative {
		digits = bytes.TrimPrefix(arg, []byte("+"))
	}
	n, err := strconv.ParseUint(string(digits), 10, 64)
	if err != nil {
		return 0, errCursor
	}
	if negative {
		n = -n
	}
	return n, nil
}

// cursors is shared by all stores, because a hash stands for the same name in each.
var cursors cursorCache

type cursorCache struct {
	mu         sync.Mutex // guards the rest
	young, old map[uint64]string
	youngBytes int
}

// issue returns the cursor for going on after name, or 0 if that is empty.
func (c *cursorCache) issue(name string) uint64 {
	if name == "" {
		return 0
	}
	cursor := cursorOf(name)
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.young == nil || len(c.young) == cursorGeneration || c.youngBytes >= generationBytes {
		c.young, c.old, c.youngBytes = map[uint64]string{}, c.young, 0
	}
	c.youngBytes += len(name) - len(c.young[cursor])
	c.young[cursor] = name
	return cursor
}

// recall returns the name for which cursor was issued, or "" if it is forgotten.
func (c *cursorCache) recall(cursor uint64) string {
	c.mu.Lock()
	defer c.mu.Unlock()
	if name, ok := c.young[cursor]; ok {
		return name
	}
	return c.old[cursor]
}
