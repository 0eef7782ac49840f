package lua

import (
	"math"
	"math/bits"
	"strings"

	"github.com/bitfield/bitfield/api/internal/lua/number"
)

func structLibrary() library {
	return library{"pack": structPack, "unpack": structUnpack, "size": structSize}
}

// A layout reads a format of the struct library. Sizes and byte order are those of x86-64.
type layout struct {
	m         *machine
	format    string
	bigEndian bool
	align     int

	kind byte // of the current field
	size int  // of the current field; 0 if it varies
}

func (m *machine) layoutArg() layout {
	format := m.textArg(1)
	m.scan(len(format))
	return layout{m: m, format: beforeNUL(format), align: 1}
}

// next moves to the next field, and reports whether there is one.
func (l *layout) next() bool {
	const maxInteger = 32
	for l.format != "" {
		l.m.burn(1)
		l.kind, l.format = l.format[0], l.format[1:]
		switch l.kind {
		case ' ':
			continue
		case '<', '>':
			l.bigEndian = l.kind == '>'
			continue
		case '!':
			l.align = l.count(8)
			if bits.OnesCount(uint(l.align)) != 1 {
				l.m.failf("alignment %d is not a power of 2", l.align)
			}
			continue
		case 'b', 'B', 'x':
			l.size = 1
		case 'h', 'H':
			l.size = 2
		case 'f':
			l.size = 4
		case 'l', 'L', 'T', 'd':
			l.size = 8
		case 's':
			l.size = 0
		case 'c':
			l.size = l.count(1)
		case 'i', 'I':
			l.size = l.count(4)
			if l.size > maxInteger {
				l.m.failf("integral size %d is larger than limit of %d", l.size, maxInteger)
			}
		default:
			l.m.failArg(1, "invalid format option '"+string([]byte{l.kind})+"'")
		}
		return true
	}
	return false
}

// count reads the number after an option.
func (l *layout) count(fallback int) int {
	if l.format == "" || !isDigit(l.format[0]) {
		return fallback
	}
	var n int64
	for ; l.format != "" && isDigit(l.format[0]); l.format = l.format[1:] {
		l.m.burn(1)
		n = 10*n + int64(l.format[0]-'0')
		if n > math.MaxInt32 {
			l.m.fail("integral size overflow")
		}
	}
	return int(n)
}

// padding returns the bytes that align the current field at an offset.
func (l *layout) padding(offset int) int {
	if l.size == 0 || l.kind == 'c' {
		return 0
	}
	unit := min(l.size, l.align)
	return (unit - offset&(unit-1)) & (unit - 1)
}

// shift returns the place in a number of the current field's byte i.
func (l *layout) shift(i int) int {
	if l.bigEndian {
		i = l.size - 1 - i
	}
	return 8 * i
}

func structPack(m *machine) int {
	l, out := m.layoutArg(), buffer{m: m}
	for arg := 2; l.next(); arg++ {
		for range l.padding(len(out.b)) {
			out.addByte(0)
		}
		if l.kind != 'x' && arg > len(m.args()) {
			m.push(null) // Redis reports a missing argument as nil.
		}
		switch l.kind {
		case 'x':
			out.addByte(0)
			arg--
		case 's', 'c':
			s := m.textArg(arg)
			if len(s) < l.size {
				m.failArg(arg+1, "string too short") // Redis blames the next argument.
			} else if l.size > 0 {
				s = s[:l.size]
			}
			out.add(s)
			if l.kind == 's' {
				out.addByte(0)
			}
		default:
			n := l.encode(m.numberArg(arg))
			for i := range l.size {
				out.addByte(byte(n >> l.shift(i)))
			}
		}
	}
	return m.give(out.value())
}

func (l *layout) encode(f float64) uint64 {
	switch l.kind {
	case 'f':
		return uint64(math.Float32bits(float32(f)))
	case 'd':
		return math.Float64bits(f)
	}
	return number.Uint(f)
}

func (l *layout) decode(data string) float64 {
	var n uint64
	for i := range l.size {
		n |= uint64(data[i]) << l.shift(i)
	}
	switch l.kind {
	case 'f':
		return float64(math.Float32frombits(uint32(n)))
	case 'd':
		return math.Float64frombits(n)
	case 'b', 'h', 'i', 'l':
		spare := max(64-8*l.size, 0)
		return float64(int64(n<<spare) >> spare)
	}
	return float64(n)
}

func structUnpack(m *machine) int {
	l, data, at := m.layoutArg(), m.textArg(2), m.optionalInt(3, 1)-1
	if at < 0 {
		m.failArg(3, "offset must be 1 or greater")
	}
	take := func(n int) string {
		if n < 0 || n > len(data)-at {
			m.failArg(2, "data string too short")
		}
		at += n
		return data[at-n : at]
	}
	before := len(m.args())
	for l.next() {
		at += l.padding(at)
		field := take(l.size)
		if len(m.args()) >= maxValues {
			m.fail("stack overflow (too many results)")
		}
		switch {
		case l.kind == 'x':
		case l.kind == 's':
			end := strings.IndexByte(data[at:], 0)
			if end < 0 {
				m.fail("unfinished string in data")
			}
			m.push(m.newString(take(end + 1)[:end]))
		case l.kind != 'c':
			m.push(box(l.decode(field)))
		case l.size > 0:
			m.push(m.newString(field))
		default: // The previous result is the length.
			hasPrevious := len(m.args()) > before
			size, ok := m.toNumber(m.pop())
			if !ok || !hasPrevious {
				m.fail("format 'c0' needs a previous size")
			}
			m.push(m.newString(take(int(min(number.Int(size), math.MaxInt32)))))
		}
	}
	m.push(integer(at + 1))
	return len(m.args()) - before
}

func structSize(m *machine) int {
	l, size := m.layoutArg(), 0
	for l.next() {
		if l.kind == 's' {
			m.failArg(1, "option 's' has no fixed size")
		} else if l.kind == 'c' && l.size == 0 {
			m.failArg(1, "option 'c0' has no fixed size")
		}
		size += l.padding(size) + l.size
	}
	return m.give(integer(size))
}
