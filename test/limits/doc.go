// Package limits tests that the real binary enforces its documented limits, and
// that its memory and disk use stay bounded under load. The tests need Linux.
package limits
