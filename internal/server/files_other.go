//go:build !unix

package server

import "math"

// FileLimit returns how many files the process may open. This system has no limit to
// ask for.
func FileLimit() int { return math.MaxInt32 }
