package lua

import (
	"fmt"
	"math"
	"math/bits"
)

// bitLibrary is LuaBitOp, which works on signed 32-bit integers.
func bitLibrary() library {
	return library{
		"tobit":   bitUnary(func(x uint32) uint32 { return x }),
		"bnot":    bitUnary(func(x uint32) uint32 { return ^x }),
		"bswap":   bitUnary(bits.ReverseBytes32),
		"band":    bitFold(func(a, b uint32) uint32 { return a & b }),
		"bor":     bitFold(func(a, b uint32) uint32 { return a | b }),
		"bxor":    bitFold(func(a, b uint32) uint32 { return a ^ b }),
		"lshift":  bitShift(func(x uint32, n int) uint32 { return x << n }),
		"rshift":  bitShift(func(x uint32, n int) uint32 { return x >> n }),
		"arshift": bitShift(func(x uint32, n int) uint32 { return uint32(int32(x) >> n) }),
		"rol":     bitShift(bits.RotateLeft32),
		"ror":     bitShift(func(x uint32, n int) uint32 { return bits.RotateLeft32(x, -n) }),
		"tohex":   bitToHex,
	}
}

// bitsArg rounds a number and keeps its low 32 bits. The addition moves them to the bottom of
// the mantissa.
func (m *machine) bitsArg(i int) uint32 { return uint32(math.Float64bits(m.numberArg(i) + 3<<51)) }

func (m *machine) giveBits(x uint32) int { return m.give(integer(int(int32(x)))) }

func bitUnary(f func(uint32) uint32) builtin {
	return func(m *machine) int { return m.giveBits(f(m.bitsArg(1))) }
}

func bitShift(f func(uint32, int) uint32) builtin {
	return func(m *machine) int { return m.giveBits(f(m.bitsArg(1), int(m.bitsArg(2)&31))) }
}

func bitFold(f func(a, b uint32) uint32) builtin {
	return func(m *machine) int {
		x := m.bitsArg(1)
		for i := len(m.args()); i > 1; i-- {
			x = f(x, m.bitsArg(i))
		}
		return m.giveBits(x)
	}
}

func bitToHex(m *machine) int {
	x, digits, format := m.bitsArg(1), int64(8), "%08x"
	if len(m.args()) > 1 {
		digits = int64(int32(m.bitsArg(2)))
	}
	if digits < 0 {
		digits, format = -digits, "%08X"
	}
	return m.give(m.adopt(fmt.Sprintf(format, x)[8-min(digits, 8):]))
}
