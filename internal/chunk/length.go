package chunk

import "github.com/bitfield/bitfield/engine"

// MaxNarrowLength is the length of the longest value that Redis's offsets can make. It exceeds
// engine.MaxLength because a 64-bit field may start at the last offset. It is also the most bytes
// of one value that a reply may hold.
const MaxNarrowLength = engine.MaxLength + 8
