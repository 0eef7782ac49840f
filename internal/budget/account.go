package budget

import (
	"context"
	"sync"
)

// Allowance is how much an account may reserve without touching the budget, so that small
// requests go on when large ones have spent it.
const Allowance = 64 << 10

// Staging is the most memory that an upload takes while it is staged: a part of half a MiB, in
// a buffer that grows by doubling, and its copy in the store's log.
const Staging = 3 << 19

// Account is the part of a Budget that one request holds. A nil Account counts nothing.
//
// One goroutine at a time may use an Account, but any may call [Account.Revoke].
type Account struct {
	budget   *Budget
	reserved int64
	charged  bool // taken may be set

	mu    sync.Mutex // guards taken
	taken int64      // from the budget
}

// Init makes a an empty account with b.
func (a *Account) Init(b *Budget) { a.budget = b }

// Reserved returns the bytes that Reserve has counted and Release has not.
func (a *Account) Reserved() int64 { return a.reserved }

// Reserve counts n more bytes. If it fails it counts nothing, and returns [ErrSpent], or a
// [*LimitError] if the account would not fit even in an unused budget.
func (a *Account) Reserve(n int64) error {
	if a == nil {
		return nil
	}
	if a.reserved+n > Allowance {
		if err := a.check(n); err != nil {
			return err
		}
		more := min(n, a.reserved+n-Allowance)
		if !a.budget.take(more) {
			return ErrSpent
		}
		a.charged = true
		a.mu.Lock()
		a.taken += more
		a.mu.Unlock()
	}
	a.reserved += n
	return nil
}

// Fits reports whether n more bytes would fit if no other request held any.
func (a *Account) Fits(n int64) bool { return a == nil || a.check(n) == nil }

func (a *Account) check(more int64) error {
	if need := a.reserved + more; need-Allowance > a.budget.size {
		return &LimitError{Action: "hold", Need: need, Limit: a.budget.size, Flag: "--request-memory"}
	}
	return nil
}

// Release gives back n of the bytes that Reserve has counted.
func (a *Account) Release(n int64) {
	if a == nil {
		return
	}
	a.reserved -= n
	if a.charged {
		a.charged = a.reserved > Allowance
		a.giveBack(max(a.reserved-Allowance, 0))
	}
}

// A Mark is what an account held at some moment. The zero Mark is that of an empty one.
type Mark struct{ reserved int64 }

// Mark returns what a holds now.
func (a *Account) Mark() Mark {
	if a == nil {
		return Mark{}
	}
	return Mark{a.reserved}
}

// Restore gives back all that a has counted since m.
func (a *Account) Restore(m Mark) {
	if a != nil {
		a.Release(a.reserved - m.reserved)
	}
}

// Reset gives back everything.
func (a *Account) Reset() { a.Restore(Mark{}) }

// Charged reports whether a holds any of the budget. Any goroutine may call it.
func (a *Account) Charged() bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.taken > 0
}

// Revoke returns to the budget all that a holds. It is for a request that has been made to
// fail, and will therefore end soon. That request must still call Reset.
func (a *Account) Revoke() { a.giveBack(0) }

// giveBack returns to the budget all but so many bytes.
func (a *Account) giveBack(bytes int64) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.taken > bytes {
		a.budget.free.Add(a.taken - bytes)
		a.taken = bytes
	}
}

// ContextKey is the key under which a context has its request's *Account.
type ContextKey struct{}

// WithAccount returns a context whose work is counted in a.
func WithAccount(ctx context.Context, a *Account) context.Context {
	return context.WithValue(ctx, ContextKey{}, a)
}

// AccountOf returns the account of ctx's request, or nil.
func AccountOf(ctx context.Context) *Account {
	a, _ := ctx.Value(ContextKey{}).(*Account)
	return a
}
