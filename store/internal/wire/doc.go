// Package wire is the binary encoding of log records and stored metadata.
//
// A type describes its fields once, in a function that takes a [Codec]. The same
// function then encodes and decodes, so the two cannot drift apart. In this package,
// to "code" a field means to do whichever of the two the Codec was made for.
package wire
