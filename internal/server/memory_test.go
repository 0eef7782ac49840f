package server

import (
	"math"
	"testing"
)

func TestHeapLimitLeavesTheCollectorRoom(t *testing.T) {
	for _, cache := range []int64{1, 256 << 20, math.MaxInt64} {
		for _, inUse := range []int64{0, 500 << 20, 64 << 30} {
			if got := heapLimit(cache, inUse); got < inUse*3/2 || got < min(cache, 1<<50)+requestMemory {
				t.Errorf("a cache of %d with %d in use has the limit %d", cache, inUse, got)
			}
		}
	}
}
