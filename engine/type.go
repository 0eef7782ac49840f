package engine

import (
	"encoding/binary"
	"errors"
	"math"
	"strconv"
)

var (
	errType   = errors.New("not a field type: use i1 to i64 or u1 to u63")
	errOffset = errors.New("offset out of range: a field starts at bit 0 to 4294967295")
	errWide   = errors.New("offset out of range: a field lies within bits 0 to 9223372036854775807")
)

// Type is the width and signedness of a field: i1 to i64 or u1 to u63.
// The zero Type is not valid; make one with [NewType] or [ParseType].
type Type struct {
	bits   uint8
	signed bool
}

// Bit is u1, the type of a single bit.
var Bit = Type{bits: 1}

// NewType returns the type of the given width. It refuses u64, whose values do
// not fit an int64.
func NewType(signed bool, bits int) (Type, error) {
	if bits < 1 || bits > 64 || bits == 64 && !signed {
		return Type{}, errType
	}
	return Type{bits: uint8(bits), signed: signed}, nil
}

// ParseType reads a name such as "i16" or "u8" as strictly as Redis does: lower
// case, with no sign or leading zero. It does not allocate.
func ParseType[S string | []byte](s S) (Type, error) {
	if len(s) < 2 || len(s) > 3 || s[0] != 'i' && s[0] != 'u' || s[1] == '0' {
		return Type{}, errType
	}
	bits := 0
	for i := 1; i < len(s); i++ {
		digit := s[i] - '0'
		if digit > 9 {
			return Type{}, errType
		}
		bits = bits*10 + int(digit)
	}
	return NewType(s[0] == 'i', bits)
}

// Bits returns the width of t.
func (t Type) Bits() int { return int(t.bits) }

// Signed reports whether t holds two's complement integers.
func (t Type) Signed() bool { return t.signed }

// Min returns the least value of t.
func (t Type) Min() int64 {
	if t.signed {
		return ^t.Max()
	}
	return 0
}

// Max returns the greatest value of t.
func (t Type) Max() int64 {
	if t.signed {
		return math.MaxInt64 >> (64 - t.bits)
	}
	return math.MaxInt64 >> (63 - t.bits)
}

// String returns the name that [ParseType] reads.
func (t Type) String() string {
	if t.signed {
		return "i" + strconv.Itoa(t.Bits())
	}
	return "u" + strconv.Itoa(t.Bits())
}

// Offset returns n as a bit offset or, if indexed, the offset of element n in
// an array of t (Redis's "#n"). It fails outside 0 to [MaxOffset].
func (t Type) Offset(n int64, indexed bool) (uint32, error) {
	if n < 0 || n > MaxOffset {
		return 0, errOffset
	}
	if indexed {
		n *= int64(t.bits)
	}
	if n > MaxOffset {
		return 0, errOffset
	}
	return uint32(n), nil
}

// WideOffset is [Type.Offset] for a wide value. It fails unless the whole field lies
// within bits 0 to [MaxWideOffset].
func (t Type) WideOffset(n int64, indexed bool) (int64, error) {
	last, step := MaxWideOffset-int64(t.bits-1), int64(1)
	if indexed {
		step = max(int64(t.bits), 1)
	}
	if n < 0 || n > last/step {
		return 0, errWide
	}
	return n * step, nil
}

// maxFieldBytes is the most bytes that one field touches.
const maxFieldBytes = 9

// Get returns the field at a bit offset in b. Bytes past len(b) read as zero.
func (t Type) Get(b []byte, offset uint64) int64 {
	if offset/8 >= uint64(len(b)) {
		return 0
	}
	b = b[offset/8:]
	if len(b) < maxFieldBytes {
		var padded [maxFieldBytes]byte
		copy(padded[:], b)
		b = padded[:]
	}
	shift := offset % 8
	return t.fromTop(binary.BigEndian.Uint64(b)<<shift | uint64(b[8])>>(8-shift))
}

// Put stores the low bits of v in the field at a bit offset in b, and panics if
// b does not hold the whole field. It rewrites up to eight bytes after the
// field's first with the values they had, so goroutines must not share b.
func (t Type) Put(b []byte, offset uint64, v int64) {
	b = b[offset/8:]
	shift := offset % 8
	if len(b) >= maxFieldBytes {
		t.put((*[maxFieldBytes]byte)(b), shift, v)
		return
	}
	_ = b[(shift+uint64(t.bits)-1)/8]
	var padded [maxFieldBytes]byte
	copy(padded[:], b)
	t.put(&padded, shift, v)
	copy(b, padded[:])
}

func (t Type) put(w *[maxFieldBytes]byte, shift uint64, v int64) {
	mask := uint64(math.MaxUint64) << (64 - t.bits)
	field := uint64(v) << (64 - t.bits)
	binary.BigEndian.PutUint64(w[:], binary.BigEndian.Uint64(w[:])&^(mask>>shift)|field>>shift)
	w[8] = w[8]&^byte(mask<<(8-shift)) | byte(field<<(8-shift))
}

// fromTop returns the value held in the most significant bits of word.
func (t Type) fromTop(word uint64) int64 {
	if t.signed {
		return int64(word) >> (64 - t.bits)
	}
	return int64(word >> (64 - t.bits))
}
