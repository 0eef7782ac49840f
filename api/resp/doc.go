// Package resp serves a store over Redis's protocol, versions 2 and 3.
//
// [New] returns a [Server], which answers the clients of any listener. To require
// passwords, see package [github.com/bitfield/bitfield/access].
package resp
