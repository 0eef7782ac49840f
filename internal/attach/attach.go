// Package attach lets the servers of one store share state, such as the cache of scripts,
// although they are made apart and the store exports nothing about it.
package attach

import "sync"

// Point is embedded by the type that has attachments.
type Point struct{ byType *sync.Map }

// NewPoint returns a Point with no attachments.
func NewPoint() Point { return Point{new(sync.Map)} }

func (p Point) point() Point { return p }

// Of returns the one T of a value that embeds a Point. It starts as the zero T.
func Of[T any](owner interface{ point() Point }) *T {
	attached, _ := owner.point().byType.LoadOrStore((*T)(nil), new(T))
	return attached.(*T)
}
