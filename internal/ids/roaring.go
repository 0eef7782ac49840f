package ids

import "encoding/binary"

// The portable formats are specified at https://github.com/RoaringBitmap/RoaringFormatSpec.
//
// A 32-bit bitmap is a header and then its containers. A container holds the ids that share
// all but their low 16 bits, as a sorted array, as 65,536 bits, or as runs. A 64-bit file
// is a count of bitmaps, and then each bitmap after the high 32 bits of its ids.
//
// The Roaring library reads and writes only whole bitmaps in memory, and its 64-bit reader
// allocates by a count that it has not checked. So this package has its own code, which
// holds one container at a time. The tests exchange files with the library.
const (
	plainCookie = 12346 // starts a bitmap that has no run containers
	runCookie   = 12347 // starts any other bitmap

	maxContainers = 1 << 16 // in one bitmap
	maxArray      = 4096    // a container with more ids is bits or runs
	bitsSize      = 8192    // the bytes of a container of bits
	// minOffsets is the fewest containers for which a header with runCookie has offsets.
	minOffsets = 4
)

var le = binary.LittleEndian
