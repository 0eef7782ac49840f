package policystate

import "sync"

// A Slot holds one value, which is made at its first use. The zero Slot is ready to use.
type Slot struct {
	once  sync.Once
	value any
}

func (s *Slot) slot() *Slot { return s }

// Get returns the value in the Slot that holder embeds. Every call for one holder
// must name the same type T. Get is safe for concurrent use.
func Get[T any](holder interface{ slot() *Slot }) *T {
	s := holder.slot()
	s.once.Do(func() { s.value = new(T) })
	return s.value.(*T)
}
