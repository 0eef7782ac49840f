// Package libraries runs other people's Go libraries, unchanged, against the real binary. It is a
// module of its own, so that they stay out of the product's go.mod.
package libraries
