package budget

import (
	"sync/atomic"

	"github.com/bitfield/bitfield/internal/attach"
)

// Budget is the memory that all requests share. It is safe for concurrent use.
type Budget struct {
	size    int64
	free    atomic.Int64
	reclaim atomic.Pointer[func(enough func() bool)]
}

// DefaultSize returns the size of the budget beside a cache of the given size. Keys take up to
// half of a cache, and a request must be able to use all those that are in it.
func DefaultSize(cacheSize int64) int64 { return max(256<<20, cacheSize/2) }

// New returns a budget of size bytes.
func New(size int64) *Budget {
	b := &Budget{size: size}
	b.free.Store(size)
	return b
}

// Size returns the bytes of the whole budget.
func (b *Budget) Size() int64 { return b.size }

// Used returns the bytes that requests hold now.
func (b *Budget) Used() int64 { return b.size - b.free.Load() }

// OnShortage has reclaim called before a reservation fails for want of room. Reclaim may
// end other requests, and should stop once enough returns true.
func (b *Budget) OnShortage(reclaim func(enough func() bool)) { b.reclaim.Store(&reclaim) }

// take removes n bytes from the free ones, and reports whether there were so many. The
// caller must hold no lock of this package, because it may reclaim.
func (b *Budget) take(n int64) bool {
	if b.tryTake(n) {
		return true
	}
	if reclaim := b.reclaim.Load(); reclaim != nil {
		(*reclaim)(func() bool { return b.free.Load() >= n })
	}
	return b.tryTake(n)
}

func (b *Budget) tryTake(n int64) bool {
	for {
		free := b.free.Load()
		if free < n {
			return false
		}
		if b.free.CompareAndSwap(free, free-n) {
			return true
		}
	}
}

// Of returns the budget of a store.
func Of(store attach.Owner) *Budget { return attach.Of[Budget](store) }
