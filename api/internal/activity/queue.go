package activity

// A queue that would pass one of these bounds, in bytes, is replaced by one invalidation of everything.
const (
	maxQueue     = 1 << 20
	maxAllQueues = 32 << 20
)

// queuedOverhead is the memory of a name in a queue, besides its text.
const queuedOverhead = 64

// Invalidations are what a client must drop from its cache.
type Invalidations struct {
	All   bool // comes before Names
	Names []string
}

// A queue is the invalidations that wait for one client.
type queue struct {
	Invalidations
	has  map[string]struct{} // the Names
	size int
}

func (c *Cache) invalidate(name string) {
	q := &c.queue
	if _, queued := q.has[name]; queued || c.closed {
		return
	}
	size := queuedOverhead + len(name)
	if q.size+size > maxQueue || c.tracker.waiting+size > maxAllQueues {
		c.invalidateAll()
		return
	}
	if q.has == nil {
		q.has = map[string]struct{}{}
	}
	q.has[name] = struct{}{}
	q.Names = append(q.Names, name)
	q.size += size
	c.tracker.waiting += size
	c.signal()
}

func (c *Cache) invalidateAll() {
	c.dropNames()
	c.queue.All = true
	c.signal()
}

func (c *Cache) dropNames() {
	c.tracker.waiting -= c.queue.size
	c.queue = queue{}
}

func (c *Cache) signal() {
	if !c.pending.Swap(true) {
		c.wake()
	}
}

// Drain calls send with the waiting invalidations, if there are any. Send may block, and their
// memory stays counted until it returns.
func (c *Cache) Drain(send func(Invalidations)) {
	if !c.pending.Load() {
		return
	}
	t := c.tracker
	t.mu.Lock()
	q := c.queue
	c.queue = queue{}
	c.pending.Store(false)
	t.mu.Unlock()
	send(q.Invalidations)
	t.mu.Lock()
	defer t.mu.Unlock()
	t.waiting -= q.size
}
