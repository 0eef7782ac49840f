// Package attach lets a store and its servers share state, such as the memory budget and the cache
// of scripts, although they are made apart and the store exports nothing about it.
package attach

import "sync"

// Point is embedded by the type that has attachments.
type Point struct{ byType *sync.Map }

// NewPoint returns a Point with no attachments.
func NewPoint() Point { return Point{new(sync.Map)} }

func (p Point) point() Point { return p }

// Owner is a value that embeds a Point.
type Owner interface{ point() Point }

// Set attaches owner's one T. It must come before any Of for that type.
func Set[T any](owner Owner, value *T) { owner.point().byType.Store((*T)(nil), value) }

// Of returns owner's one T. Unless Set has given it, it starts as the zero T.
func Of[T any](owner Owner) *T {
	attached, _ := owner.point().byType.LoadOrStore((*T)(nil), new(T))
	return attached.(*T)
}
