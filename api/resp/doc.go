// Package resp serves a store over Redis's protocol, versions 2 and 3.
//
// [New] returns a [Server], which answers the clients of any listener. On Linux it does so
// on one event loop: see [Options.Goroutines]. To require passwords, see
// package [github.com/bitfield/bitfield/access].
package resp
