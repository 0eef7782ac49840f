// Package policystate lets internal/auth keep private state inside a public
// access.Policy, without the Policy exporting a field or a method for it.
//
// The Policy embeds a [Slot], and so gains an unexported method that only this
// package can call. A Slot must never get an exported field or method, because the
// Policy would publish it.
package policystate
