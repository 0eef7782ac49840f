package resp

import "sync/atomic"

// A budget is the memory that all clients share.
type budget struct{ free atomic.Int64 }

// A claim is one holder's part of a budget. Its first bytes cost nothing, so
// that ordinary commands go on while large ones have used the budget up.
type reservation struct {
	budget *budget
	size   int
}

const allowance = 64 << 10

func overAllowance(size int) int64 { return int64(max(size-allowance, 0)) }

// grow adds n bytes to the claim, and reports whether there was room.
func (r *reservation) grow(n int) bool {
	if cost := overAllowance(r.size+n) - overAllowance(r.size); cost > 0 && r.budget.free.Add(-cost) < 0 {
		r.budget.free.Add(cost)
		return false
	}
	r.size += n
	return true
}

func (r *reservation) shrink(n int) {
	if refund := overAllowance(r.size) - overAllowance(r.size-n); refund > 0 {
		r.budget.free.Add(refund)
	}
	r.size -= n
}

func (r *reservation) release() { r.shrink(r.size) }
