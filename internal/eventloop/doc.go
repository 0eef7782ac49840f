// Package eventloop serves many connections on one goroutine at a time, so that a short request
// is never handed from one thread to another.
//
// Each connection is served by ordinary blocking code, which runs as a coroutine, called a [Task].
// Where that code would wait for input or for a write's sync, it gives way to the [Loop]. In each
// round the loop runs every task that has input, flushes all their writes at once, and runs
// those tasks again so that they reply.
//
// Before long or blocking work a task calls [Task.Leave], and is then a goroutine like any other
// until it calls [Task.Rejoin]. If the loop is held up all the same, another goroutine takes it over.
//
// Only Linux has the loop. Elsewhere [New] returns [errors.ErrUnsupported].
package eventloop
