package chunk

import (
	"encoding/binary"
	"errors"
	"math/bits"

	"github.com/bitfield/bitfield/engine"
)

const (
	// Size is the number of bytes in a chunk. It is one cache line short of
	// 8 KiB so that two raw chunks and their headers fill four bbolt pages;
	// at 8 KiB they would take five.
	Size = 8192 - 64
	// Bits is the number of bits in a chunk. A position fits 16 bits.
	Bits = Size * 8
)

// The first byte of an encoded chunk names its form.
const (
	formRaw       = iota // the bytes, without trailing zeros
	formPositions        // each set bit, as a uint16
	formRuns             // each run of set bits, as its first and last position
)

// ErrMalformed reports bytes that Encode cannot have produced.
var ErrMalformed = errors.New("malformed chunk")

// Encode appends the smallest encoding of b to dst. b must have at most Size bytes,
// and count must be the number of its set bits.
func Encode(dst, b []byte, count int) []byte {
	b = TrimZeros(b)
	form, _ := smallestForm(b, count)
	dst = append(dst, form)
	if form == formRaw {
		return append(dst, b...)
	}
	end := len(b) * 8
	for at := engine.Find(b, true, 0, end); at >= 0; {
		dst = binary.BigEndian.AppendUint16(dst, uint16(at))
		if form == formRuns {
			at = engine.Find(b, false, at, end+1) - 1
			dst = binary.BigEndian.AppendUint16(dst, uint16(at))
		}
		at = engine.Find(b, true, at+1, end)
	}
	return dst
}

// EncodedLen returns the number of bytes that Encode would append.
func EncodedLen(b []byte, count int) int {
	_, size := smallestForm(TrimZeros(b), count)
	return 1 + size
}

func smallestForm(b []byte, count int) (form byte, size int) {
	form, size = formRaw, len(b)
	if 2*count < size {
		form, size = formPositions, 2*count
	}
	if runs := countRuns(b, size/4); 4*runs < size {
		form, size = formRuns, 4*runs
	}
	return form, size
}

// countRuns counts the runs of set bits, giving up once there are over limit.
func countRuns(b []byte, limit int) int {
	var runs int
	var before uint64
	for len(b) > 0 && runs <= limit {
		var word [8]byte
		b = b[copy(word[:], b):]
		w := binary.BigEndian.Uint64(word[:])
		runs += bits.OnesCount64(w &^ (w>>1 | before<<63))
		before = w
	}
	return runs
}

// Decode expands an encoded chunk into buf, or into a new slice if buf is too small.
// The result ends with the last byte that has a set bit.
func Decode(buf, encoded []byte) ([]byte, error) {
	if len(encoded) == 0 {
		return nil, ErrMalformed
	}
	form, body := encoded[0], encoded[1:]
	if form == formRaw && len(body) <= Size {
		return append(buf[:0], body...), nil
	}
	step := 2 * int(form)
	if (form != formPositions && form != formRuns) || len(body) == 0 || len(body)%step != 0 {
		return nil, ErrMalformed
	}
	top := int(binary.BigEndian.Uint16(body[len(body)-2:]))
	if top >= Bits {
		return nil, ErrMalformed
	}
	buf = append(buf[:0], make([]byte, top/8+1)...)
	for next := 0; len(body) > 0; body = body[step:] {
		first := int(binary.BigEndian.Uint16(body))
		last := int(binary.BigEndian.Uint16(body[step-2:]))
		if first < next || last < first || last > top {
			return nil, ErrMalformed
		}
		Fill(buf, true, first, last+1)
		next = last + 1
	}
	return buf, nil
}

// Fill sets or clears the bits [from, to) of b. The range must not be empty.
func Fill(b []byte, bit bool, from, to int) {
	var with byte
	if bit {
		with = 0xFF
	}
	first, last := from/8, (to-1)/8
	head, tail := byte(0xFF)>>(from%8), byte(0xFF)<<(7-(to-1)%8)
	if first == last {
		head &= tail
		tail = head
	}
	b[first] = b[first]&^head | with&head
	b[last] = b[last]&^tail | with&tail
	if first+1 < last {
		middle := b[first+1 : last]
		middle[0] = with
		for n := 1; n < len(middle); n *= 2 {
			copy(middle[n:], middle[:n])
		}
	}
}

// TrimZeros returns b without its trailing zero bytes.
func TrimZeros(b []byte) []byte {
	for len(b) >= 8 && binary.LittleEndian.Uint64(b[len(b)-8:]) == 0 {
		b = b[:len(b)-8]
	}
	for len(b) > 0 && b[len(b)-1] == 0 {
		b = b[:len(b)-1]
	}
	return b
}
