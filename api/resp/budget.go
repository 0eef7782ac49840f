package resp

import "sync/atomic"

// A budget is the memory that all clients share.
type budget struct{ free atomic.Int64 }

// A reservation is the part of a budget that one holder has taken.
type reservation struct {
	budget *budget
	size   int
}

// allowance is how many bytes of a reservation do not count against the budget, so
// that ordinary commands go on when large ones have used it up.
const allowance = 64 << 10

func overAllowance(size int) int64 { return int64(max(size-allowance, 0)) }

// grow adds n bytes to the reservation, and reports whether there was room.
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
