// Package dump reads and writes the payload of Redis's DUMP and RESTORE, for strings.
//
// A payload is a byte for the type, the value as an RDB file holds it, and a footer. The footer has
// the RDB version in 2 bytes and a checksum of all before it in 8, both little-endian. A string is
// held as a length and its bytes, as an integer, or compressed with LZF.
//
// Both directions stream, in about 64 KiB of memory whatever the value's size.
package dump
