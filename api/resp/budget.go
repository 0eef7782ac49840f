package resp

import "github.com/bitfield/bitfield/internal/budget"

// A reservation is the part of an account that one holder has taken.
type reservation struct {
	account *budget.Account
	size    int
}

// grow adds n bytes to the reservation, unless it returns the account's error.
func (r *reservation) grow(n int) error {
	err := r.account.Reserve(int64(n))
	if err == nil {
		r.size += n
	}
	return err
}

func (r *reservation) shrink(n int) {
	r.account.Release(int64(n))
	r.size -= n
}

func (r *reservation) release() {
	if r.size > 0 {
		r.shrink(r.size)
	}
}
