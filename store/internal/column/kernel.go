package column

import (
	"math"
	"math/bits"
)

// A kernel is one implementation of the three bulk loops: match, sum and count. Each method
// has the same contract as the portable function that is named after it. A kernel is a number
// rather than a set of function values, so that calls stay direct and buffers can stay on the stack.
//
// Kernels see their data as big-endian lanes, whose width is a power of two. A field lies at the
// top of its lane, and any bits below it are zero. The data is one or more whole strides, and has
// at most maxFields lanes. A mask has one bit for each lane.
type kernel uint8

const portable kernel = 0

// stride is the number of bytes that a kernel takes per step. It divides the size of a chunk, and
// even the widest lanes in it take a whole byte of a mask.
const stride = 64

// laneFor returns the width of the lane that holds a field of the given width.
func laneFor(width int) int {
	return 1 << bits.Len(uint(width-1))
}

// fieldsIn returns the number of lanes in data.
func fieldsIn(data []byte, lane int) int {
	return len(data) * 8 >> bits.TrailingZeros(uint(lane))
}

// A laneWidth is a type whose length is the width of a lane. A function with such a type parameter
// is compiled once for each width, so its shifts and masks become constants.
type laneWidth interface {
	[1]byte | [2]byte | [4]byte | [8]byte | [16]byte | [32]byte | [64]byte
}

// lowBits returns a word in which the lowest bit of each lane is set.
func lowBits(lane int) uint64 {
	return math.MaxUint64 / (uint64(1)<<lane - 1)
}

// topBits returns a word in which the top bit of each lane is set.
func topBits(lane int) uint64 {
	return lowBits(lane) << (lane - 1)
}
