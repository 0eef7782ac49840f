package resp

import "sync/atomic"

// A budget is the memory that all clients share.
type budget struct{ free atomic.Int64 }

// A claim is one holder's part of a budget. Its first bytes cost nothing, so
// that ordinary commands go on while large ones have used the budget up.
type claim struct {
	budget *budget
	size   int
}

const freeOfCharge = 64 << 10

func charge(size int) int64 { return int64(max(size-freeOfCharge, 0)) }

// grow adds n bytes to the claim, and reports whether there was room.
func (c *claim) grow(n int) bool {
	if cost := charge(c.size+n) - charge(c.size); cost > 0 && c.budget.free.Add(-cost) < 0 {
		c.budget.free.Add(cost)
		return false
	}
	c.size += n
	return true
}

func (c *claim) shrink(n int) {
	if refund := charge(c.size) - charge(c.size-n); refund > 0 {
		c.budget.free.Add(refund)
	}
	c.size -= n
}

func (c *claim) release() { c.shrink(c.size) }
