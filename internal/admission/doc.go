// Package admission limits what the HTTP clients of one server may hold together:
// connections, requests in flight, and memory.
//
// The server calls [Limits.Enforce] once, and a handler calls [Reserve] before each
// large allocation. When a limit is reached, slow clients are dropped first.
package admission
