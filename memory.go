package main

import (
	"context"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"

	"github.com/bitfield/bitfield/internal/admission"
)

const (
	requestMemory  = 256 << 20
	maxConnections = 8192
	// maxHeaderBytes is low because each connection may hold that much.
	maxHeaderBytes = 16 << 10
	// runtimeMemory is room for the Go runtime and the store's own buffers.
	runtimeMemory = 64 << 20
)

// httpLimits takes an eighth of the files that the process may open, which is
// what websockets and Redis clients leave.
func httpLimits(files int) admission.Limits {
	connections := max(min(maxConnections, files/8), 64)
	return admission.Limits{Memory: requestMemory, Requests: connections / 2, Connections: connections}
}

// limitHeap sets Go's soft memory limit until ctx ends, unless GOMEMLIMIT does.
// Garbage could otherwise double a full cache and a full budget.
func limitHeap(ctx context.Context, cacheSize int64) {
	if os.Getenv("GOMEMLIMIT") != "" {
		return
	}
	defer debug.SetMemoryLimit(debug.SetMemoryLimit(-1))
	inUse := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/memory/classes/heap/stacks:bytes"}}
	for tick := time.Tick(250 * time.Millisecond); ; {
		metrics.Read(inUse)
		debug.SetMemoryLimit(heapLimit(cacheSize, int64(inUse[0].Value.Uint64()+inUse[1].Value.Uint64())))
		select {
		case <-tick:
		case <-ctx.Done():
			return
		}
	}
}

// heapLimit stays well above the bytes in use, which grow with websockets and
// Redis clients. A fixed limit near them would have the collector run without pause.
func heapLimit(cacheSize, inUse int64) int64 {
	return max(min(cacheSize, 1<<60)+requestMemory, inUse+inUse/2) + runtimeMemory
}
