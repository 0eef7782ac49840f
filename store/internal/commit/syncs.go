package commit

import (
	"sync/atomic"
	"time"
)

// quickSync is the usual time of a sync up to which an event loop waits for it. The loop's readers
// wait too. Beside a longer sync, handing the batch to another goroutine costs next to nothing.
const quickSync = time.Millisecond

// SyncCounter counts the batches that this process has made durable.
type SyncCounter struct {
	batches, writes atomic.Uint64
	usual           atomic.Int64 // a moving average of the syncs' nanoseconds
	observer        atomic.Pointer[func(writes int, took time.Duration)]
}

// Add counts a batch of so many writes.
func (c *SyncCounter) Add(writes int, took time.Duration) {
	if observe := c.observer.Load(); observe != nil {
		(*observe)(writes, took)
	}
	// The bound keeps one stray sync from counting as a slow disk, and lets a disk recover soon.
	usual := c.usual.Load()
	c.usual.Store(usual + (int64(min(took, 4*quickSync))-usual)/8)
	c.batches.Add(1)
	c.writes.Add(uint64(writes))
}

func (c *SyncCounter) quick() bool { return c.usual.Load() < int64(quickSync) }

// Totals returns how many batches and writes were counted.
func (c *SyncCounter) Totals() (batches, writes uint64) { return c.batches.Load(), c.writes.Load() }

// Observe has Add call f.
func (c *SyncCounter) Observe(f func(writes int, took time.Duration)) { c.observer.Store(&f) }
