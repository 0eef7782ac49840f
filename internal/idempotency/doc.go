// Package idempotency applies a write only once, however often its request is sent
// with the same Idempotency-Key header.
//
// The first outcome is kept in the store, in the same step as the write, and a repeat
// is answered from it.
package idempotency
