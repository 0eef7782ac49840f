package server

import (
	"github.com/bitfield/bitfield/internal/admission"
	"github.com/bitfield/bitfield/internal/budget"
)

const (
	maxConnections = 8192
	// maxHeaderBytes has room for the longest target beside 16 KiB of header fields. That is a
	// listing with the longest key as its percent-encoded prefix, and again in its cursor.
	maxHeaderBytes = 160 << 10
)

// httpLimits returns the limits on HTTP for a process that may open the given number
// of files. Connections get an eighth of them, because websockets may take three
// quarters and Redis clients another eighth.
func httpLimits(files int, memory *budget.Budget) admission.Limits {
	connections := max(min(maxConnections, files/8), 64)
	return admission.Limits{Memory: memory, Requests: connections / 2, Connections: connections}
}
