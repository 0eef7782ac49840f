package column

import "encoding/binary"

// bounds describes a comparison. A lane matches if subtracting first from it, with wrapping,
// leaves at most span. That holds for signed and unsigned fields alike.
type bounds struct {
	lane        int
	first, span uint64 // repeated in each lane of the word
}

// matchPortable sets bit i of dst if lane i of data matches, and clears it otherwise.
func matchPortable(dst, data []byte, b bounds) {
	switch b.lane {
	case 1:
		matchWords[[1]byte](dst, data, b.first, b.span)
	case 2:
		matchWords[[2]byte](dst, data, b.first, b.span)
	case 4:
		matchWords[[4]byte](dst, data, b.first, b.span)
	case 8:
		matchWords[[8]byte](dst, data, b.first, b.span)
	case 16:
		matchWords[[16]byte](dst, data, b.first, b.span)
	case 32:
		matchWords[[32]byte](dst, data, b.first, b.span)
	default:
		matchWords[[64]byte](dst, data, b.first, b.span)
	}
}

func matchWords[L laneWidth](dst, data []byte, first, span uint64) {
	var l L
	lane := len(l)
	// The compiler does not unroll loops, so each step takes four words.
	var result uint64
	for i := range len(data) / 32 {
		words := (*[32]byte)(data[i*32:])
		a := matchLanes(binary.BigEndian.Uint64(words[:]), first, span, lane)
		b := matchLanes(binary.BigEndian.Uint64(words[8:]), first, span, lane)
		c := matchLanes(binary.BigEndian.Uint64(words[16:]), first, span, lane)
		d := matchLanes(binary.BigEndian.Uint64(words[24:]), first, span, lane)
		if lane == 2 {
			a, b, c, d = gatherPairs(a), gatherPairs(b), gatherPairs(c), gatherPairs(d)
		} else {
			a, b, c, d = gather(a, lane), gather(b, lane), gather(c, lane), gather(d, lane)
		}
		each := 64 / lane
		result = result<<(4*each) | (a<<each|b)<<(2*each) | c<<each | d
		switch lane {
		case 1:
			out := dst[i*32:][:32]
			binary.BigEndian.PutUint64(out, a)
			binary.BigEndian.PutUint64(out[8:], b)
			binary.BigEndian.PutUint64(out[16:], c)
			binary.BigEndian.PutUint64(out[24:], d)
		case 2:
			binary.BigEndian.PutUint64(dst[i*16:], a<<32|b)
			binary.BigEndian.PutUint64(dst[i*16+8:], c<<32|d)
		case 4:
			binary.BigEndian.PutUint64(dst[i*8:], result)
		case 8:
			binary.BigEndian.PutUint32(dst[i*4:], uint32(result))
		case 16:
			binary.BigEndian.PutUint16(dst[i*2:], uint16(result))
		case 32:
			dst[i] = byte(result)
		default:
			dst[i/2] = byte(result) // Every second step completes the byte.
		}
	}
}

// matchLanes returns a word that has the top bit of each lane of x that matches, and no other bits.
func matchLanes(x, first, span uint64, lane int) uint64 {
	if lane == 64 {
		if x-first <= span {
			return 1 << 63
		}
		return 0
	}
	// Each subtraction sets the top bits of its left side and clears those of its right, so that
	// no lane borrows from the next. The true top bits are then brought in by logic.
	top := topBits(lane)
	distance := ((x | top) - first&^top) ^ (x^^first)&top
	lowFits := (span | top) - distance&^top
	return (lowFits&^distance | span&(lowFits|^distance)) & top
}

// gather packs the top bits of the lanes of x, in order, into the low bits of its result. The
// other bits of x must be zero, and lanes must not have 2 bits.
func gather(x uint64, lane int) uint64 {
	switch lane { // A multiplication is several shifts at once.
	case 4:
		x = x * (1 + 1<<3 + 1<<6 + 1<<9) & 0xf000f000f000f000
		x *= 1 + 1<<12 + 1<<24 + 1<<36
	case 8:
		x *= 0x0002040810204081
	case 16:
		x *= 1 + 1<<15 + 1<<30 + 1<<45
	case 32:
		x |= x << 31
	}
	return x >> (64 - 64/lane)
}

// gatherPairs is gather for lanes of 2 bits, where the shifts of a multiplication would collide.
func gatherPairs(x uint64) uint64 {
	x = (x | x<<1) & 0xcccccccccccccccc
	x = (x | x<<2) & 0xf0f0f0f0f0f0f0f0
	x = (x | x<<4) & 0xff00ff00ff00ff00
	x = (x | x<<8) & 0xffff0000ffff0000
	return (x | x<<16) >> 32
}
