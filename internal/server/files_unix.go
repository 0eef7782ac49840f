//go:build unix

package server

import (
	"math"
	"syscall"
)

// FileLimit returns how many files the process may open. The Go runtime has
// already raised that as far as it may.
func FileLimit() int {
	var limit syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) != nil {
		return math.MaxInt32
	}
	return int(min(limit.Cur, math.MaxInt32))
}
