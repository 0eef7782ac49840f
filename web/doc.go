// Package web serves what browsers use: the pages, the canvases, and the websockets
// that keep them up to date.
//
// [New] returns a [Site], to be mounted on the router of package api. To require
// tokens, see package [github.com/bitfield/bitfield/access].
package web
