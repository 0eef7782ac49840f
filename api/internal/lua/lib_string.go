package lua

import "strings"

func stringLibrary() library {
	return library{
		"byte":    stringByte,
		"char":    stringChar,
		"dump":    func(m *machine) int { m.functionArg(1); m.fail("unable to dump given function"); return 0 },
		"find":    func(m *machine) int { return m.search(true) },
		"format":  stringFormat,
		"gfind":   stringGmatch,
		"gmatch":  stringGmatch,
		"gsub":    stringGsub,
		"len":     func(m *machine) int { return m.give(integer(len(m.textArg(1)))) },
		"lower":   mapBytes(func(s string, i int) byte { return switchCase(s[i], 'A') }),
		"match":   func(m *machine) int { return m.search(false) },
		"rep":     stringRep,
		"reverse": mapBytes(func(s string, i int) byte { return s[len(s)-1-i] }),
		"sub":     stringSub,
		"upper":   mapBytes(func(s string, i int) byte { return switchCase(s[i], 'a') }),
	}
}

// switchCase changes the case of the 26 letters that start at first.
func switchCase(c, first byte) byte {
	if c-first < 26 {
		return c ^ 0x20
	}
	return c
}

// mapBytes returns the function that makes a string as long as its argument, byte by byte.
func mapBytes(byteAt func(s string, i int) byte) builtin {
	return func(m *machine) int {
		s := m.textArg(1)
		m.chargeString(len(s))
		var b strings.Builder
		b.Grow(len(s))
		for i := range len(s) {
			if i%64 == 0 {
				m.burn(8)
			}
			b.WriteByte(byteAt(s, i))
		}
		return m.give(str(b.String()))
	}
}

// fromStart turns a position that may count from the end of s into one that counts from 1.
func fromStart(s string, i int) int {
	if i < 0 {
		return max(len(s)+i+1, 0)
	}
	return i
}

// between returns the bytes of s from one position to another.
func between(s string, first, last int) string {
	first, last = max(fromStart(s, first), 1), min(fromStart(s, last), len(s))
	if first > last {
		return ""
	}
	return s[first-1 : last]
}

func stringSub(m *machine) int {
	return m.give(m.newString(between(m.textArg(1), m.intArg(2), m.optionalInt(3, -1))))
}

func stringByte(m *machine) int {
	s, first := m.textArg(1), m.optionalInt(2, 1)
	s = between(s, first, m.optionalInt(3, first))
	if len(s) > maxValues-len(m.args()) {
		m.fail("stack overflow (string slice too long)")
	}
	m.burn(len(s) / 4)
	for i := range len(s) {
		m.push(smallIntegers[s[i]])
	}
	return len(s)
}

func stringChar(m *machine) int {
	b := buffer{m: m}
	for i := range len(m.args()) {
		c := m.intArg(i + 1)
		if c < 0 || c > 255 {
			m.failArg(i+1, "invalid value")
		}
		b.addByte(byte(c))
	}
	return m.give(b.value())
}

func stringRep(m *machine) int {
	s, n := m.textArg(1), m.intArg(2)
	if n <= 0 || s == "" {
		return m.give(str(""))
	}
	if n > maxString/len(s) {
		m.fail("string length overflow")
	}
	size := n * len(s)
	m.chargeString(size)
	var b strings.Builder
	b.Grow(size)
	b.WriteString(s)
	for b.Len() < size {
		// Whatever has been written is repeated, a whole number of copies at a time.
		piece := min(b.Len(), size-b.Len(), max(1, (256<<10)/len(s))*len(s))
		m.scan(piece)
		b.WriteString(b.String()[:piece])
	}
	return m.give(str(b.String()))
}
