package command

import (
	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/store"
)

// A Dialect says which keys the commands name, and how far they reach into a value. The zero
// Dialect has database 0 and Redis's limits.
type Dialect struct {
	Database int
	// WideOffsets lets bit offsets go up to [engine.MaxWideOffset], and lets SETRANGE and
	// APPEND write up to [engine.MaxWideLength].
	WideOffsets bool

	spare *store.Bitfield // that the parser may fill in: see Call.Release
}

// maxLength returns the length past which SETRANGE and APPEND may not write.
func (d Dialect) maxLength() int64 {
	if d.WideOffsets {
		return engine.MaxWideLength
	}
	return engine.MaxLength
}

// parseOffset reads where a field of type t starts, in bits or, if indexed, in fields.
func (d Dialect) parseOffset(t engine.Type, arg []byte, indexed bool) (int64, error) {
	offset, err := ParseInt(arg)
	if err == nil {
		offset, err = t.WideOffset(offset, indexed)
	}
	if err != nil || offset > engine.MaxOffset && !d.WideOffsets {
		return 0, errBitOffset
	}
	return offset, nil
}
