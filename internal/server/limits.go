package server

import (
	"github.com/bitfield/bitfield/internal/admission"
	"github.com/bitfield/bitfield/internal/budget"
)

const (
	maxConnections = 8192
	// maxHeaderBytes is low because each connection may hold that much.
	maxHeaderBytes = 16 << 10
)

// httpLimits returns the limits on HTTP for a process that may open the given number
// of files. Connections get an eighth of them, because websockets may take three
// quarters and Redis clients another eighth.
func httpLimits(files int, memory *budget.Budget) admission.Limits {
	connections := max(min(maxConnections, files/8), 64)
	return admission.Limits{Memory: memory, Requests: connections / 2, Connections: connections}
}
