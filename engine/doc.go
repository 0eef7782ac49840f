// Package engine defines what the bits of a value mean: integer fields and
// their overflow, ranges, counting, searching and boolean operators. It follows
// Redis's BITFIELD, BITCOUNT, BITPOS and BITOP, works on byte slices, and does no I/O.
//
// Bit 0 is the most significant bit of byte 0, and a field is stored with its
// most significant bit first. Here a u5 at offset 7 holds 23 (10111):
//
//	offset  0      7 8      15
//	bits    00000001 01110000
//	field          ^ ^^^^
//
// On amd64 the bulk operations use AVX2 or AVX-512 when the processor has them.
// The purego build tag leaves the assembly out.
package engine

const (
	// MaxOffset is the last bit at which a field may start. As in Redis, the
	// field may end up to 63 bits later.
	MaxOffset = 1<<32 - 1

	// MaxLength is the most bytes that a value written as bytes may have.
	MaxLength = 512 << 20

	// MaxWideOffset is the last bit of a wide value, which is one that goes past Redis's
	// limits. A field must end at that bit or before it.
	MaxWideOffset = 1<<63 - 1

	// MaxWideLength is the most bytes that a wide value may have.
	MaxWideLength = 1 << 60
)
