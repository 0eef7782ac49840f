package chunk

import (
	"encoding/binary"
	"math/bits"
)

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

// CopyBits copies n bits of src, from bit from on, to the bits of dst from at on, which must be
// clear. Bits past the end of src are zero.
func CopyBits(dst []byte, at int, src []byte, from, n int) {
	n = min(n, len(src)*8-from)
	for n > 0 {
		step := min(n, 8-at%8)
		switch {
		case step == 8 && from%8 == 0:
			step = 8 * copy(dst[at/8:], src[from/8:][:n/8])
		case step == 8 && n >= 128:
			step = 8 * copyShifted(dst[at/8:][:n/8], src[from/8:], uint(from%8))
		default:
			dst[at/8] |= byte(wordAt(src, from/8) << (from % 8) >> (64 - step) << (8 - at%8 - step))
		}
		at, from, n = at+step, from+step, n-step
	}
}

// copyShifted fills dst by words with the bits of src from bit shift on, which is 1 to 7. It returns
// how many bytes it has filled.
func copyShifted(dst, src []byte, shift uint) (n int) {
	for ; n+8 <= len(dst) && n+9 <= len(src); n += 8 {
		be.PutUint64(dst[n:], be.Uint64(src[n:])<<(shift%8)|uint64(src[n+8])<<(shift%8)>>8)
	}
	return n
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

// wordAt returns the 64 bits of b that start at byte i. Those past its end are zero.
func wordAt(b []byte, i int) uint64 {
	if i+8 <= len(b) {
		return be.Uint64(b[i:])
	}
	var padded [8]byte
	copy(padded[:], b[min(i, len(b)):])
	return be.Uint64(padded[:])
}

// setIn sets the bits of a list in buf.
func (c Chunk) setIn(buf *Buffer) {
	if c.Form == Positions {
		for list := c.Data; len(list) >= 2; list = list[2:] {
			p := be.Uint16(list)
			buf[p/8] |= 0x80 >> (p % 8)
		}
		return
	}
	for list := c.Data; ; list = list[4:] {
		list = setShortRuns(buf, list)
		if len(list) < 4 {
			return
		}
		Fill(buf[:], true, int(be.Uint16(list)), int(be.Uint16(list[2:]))+1)
	}
}

// setShortRuns sets runs for as long as each lies within two words, and returns the rest of
// the list. It makes no call, so that its loop stays in registers.
func setShortRuns(buf *Buffer, list []byte) []byte {
	var i int
	for ; i <= len(list)-4; i += 4 {
		run := be.Uint32(list[i : i+4])
		at, end := run>>22*8, run&0xFFFF/64*8
		if end > Size-8 {
			break
		}
		from, to := bitsFrom[run>>16%64], bitsTo[run%64]
		if at != end {
			if at+8 != end {
				break
			}
			orWord(buf[end-8:end], from)
			from = ^uint64(0)
		}
		orWord(buf[end:end+8], from&to)
	}
	return list[i:]
}

func orWord(b []byte, word uint64) {
	binary.LittleEndian.PutUint64(b, binary.LittleEndian.Uint64(b)|word)
}

// bitsFrom and bitsTo have the little-endian words whose bits are set from, and up to, each position.
var bitsFrom, bitsTo = func() (from, to [64]uint64) {
	for i := range uint32(64) {
		from[i], to[i] = bits.ReverseBytes64(mask(i, 63)), bits.ReverseBytes64(mask(0, i))
	}
	return from, to
}()

// flipIn inverts the bits of a list in buf.
func (c Chunk) flipIn(buf *Buffer) {
	for i := range c.items() {
		for first, last := uint32(c.first(i)), uint32(c.last(i)); first <= last; first = first&^63 + 64 {
			word := buf[first/64*8:][:8]
			be.PutUint64(word, be.Uint64(word)^mask(first%64, min(last, first|63)%64))
		}
	}
}

// mask returns a word with the bits from first to last set, counting from its top.
func mask(first, last uint32) uint64 {
	return ^uint64(0) >> (first % 64) & (^uint64(0) << ((63 - last) % 64))
}
