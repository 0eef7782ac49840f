// Package api serves a store over HTTP, as openapi.yaml describes.
//
// [New] returns a router that a program can serve as it is, or add routes to. To
// require tokens, see package [github.com/bitfield/bitfield/access].
package api
