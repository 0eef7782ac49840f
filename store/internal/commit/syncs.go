package commit

import (
	"sync/atomic"
	"time"
)

// SyncCounter counts the batches that this process has made durable.
type SyncCounter struct {
	batches, writes atomic.Uint64
	observer        atomic.Pointer[func(writes int, took time.Duration)]
}

// Add counts a batch of so many writes.
func (c *SyncCounter) Add(writes int, took time.Duration) {
	if observe := c.observer.Load(); observe != nil {
		(*observe)(writes, took)
	}
	c.batches.Add(1)
	c.writes.Add(uint64(writes))
}

// Totals returns how many batches and writes were counted.
func (c *SyncCounter) Totals() (batches, writes uint64) { return c.batches.Load(), c.writes.Load() }

// Observe has Add call f.
func (c *SyncCounter) Observe(f func(writes int, took time.Duration)) { c.observer.Store(&f) }
