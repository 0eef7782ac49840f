package server

import (
	"context"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"sync"
	"time"
)

// runtimeMemory is room for the Go runtime and the store's own buffers.
const runtimeMemory = 64 << 20

// limitHeap keeps adjusting Go's soft memory limit until stop is called. Without a limit,
// garbage could double the memory that the cache and the requests take when both are full.
// Planned is the sum of those two. A replay needs the limit too, so start it before the store.
func limitHeap(planned int64) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var adjusting sync.WaitGroup
	adjusting.Go(func() { adjustHeapLimit(ctx, planned) })
	return func() {
		cancel()
		adjusting.Wait()
	}
}

// adjustHeapLimit does that work until ctx ends, unless GOMEMLIMIT is set.
func adjustHeapLimit(ctx context.Context, planned int64) {
	if os.Getenv("GOMEMLIMIT") != "" {
		return
	}
	defer debug.SetMemoryLimit(debug.SetMemoryLimit(-1))
	inUse := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/memory/classes/heap/stacks:bytes"}}
	for tick := time.Tick(250 * time.Millisecond); ; {
		metrics.Read(inUse)
		debug.SetMemoryLimit(heapLimit(planned, int64(inUse[0].Value.Uint64()+inUse[1].Value.Uint64())))
		select {
		case <-tick:
		case <-ctx.Done():
			return
		}
	}
}

// heapLimit returns a limit that is well above the bytes in use, which grow with the
// number of websockets and Redis clients. If they came near a fixed limit, the garbage
// collector would run without pause.
func heapLimit(planned, inUse int64) int64 {
	return max(planned, inUse+inUse/2) + runtimeMemory
}
