package server

import (
	"testing"
)

func TestHeapLimitLeavesTheCollectorRoom(t *testing.T) {
	for _, planned := range []int64{1, 256 << 20, 1 << 61} {
		for _, inUse := range []int64{0, 500 << 20, 64 << 30} {
			if got := heapLimit(planned, inUse); got < inUse*3/2 || got < planned {
				t.Errorf("%d planned bytes with %d in use has the limit %d", planned, inUse, got)
			}
		}
	}
}
