package lua

import (
	"strings"

	"github.com/bitfield/bitfield/api/internal/lua/number"
)

func stringFormat(m *machine) int {
	format, out := m.textArg(1), buffer{m: m}
	for arg := 2; format != ""; {
		m.burn(4)
		plain, rest, found := strings.Cut(format, "%")
		out.add(plain)
		if !found {
			break
		}
		if format, found = strings.CutPrefix(rest, "%"); found {
			out.addByte('%')
			continue
		}
		if arg > len(m.args()) {
			m.failArg(arg, "no value")
		}
		var spec number.Spec
		spec, format = m.readSpec(rest)
		m.formatArg(&out, spec, arg)
		arg++
	}
	return m.give(out.value())
}

// readSpec reads what follows a '%', and returns the rest of the format as well.
func (m *machine) readSpec(s string) (number.Spec, string) {
	const flags = "-+ #0"
	spec := number.Spec{Precision: -1}
	head := s[:min(len(s), len(flags)+1)]
	spec.Flags = head[:len(head)-len(strings.TrimLeft(head, flags))]
	if len(spec.Flags) > len(flags) {
		m.fail("invalid format (repeated flags)")
	}
	spec.Width, s = m.readSize(s[len(spec.Flags):])
	if rest, ok := strings.CutPrefix(s, "."); ok {
		spec.Precision, s = m.readSize(rest)
	}
	if s == "" {
		m.fail("invalid option '%' to 'format'")
	}
	spec.Verb = s[0]
	return spec, s[1:]
}

func (m *machine) readSize(s string) (n int, rest string) {
	for digits := 0; s != "" && isDigit(s[0]); digits++ {
		if digits == 2 {
			m.fail("invalid format (width or precision too long)")
		}
		n, s = 10*n+int(s[0]-'0'), s[1:]
	}
	return n, s
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

func (m *machine) formatArg(out *buffer, spec number.Spec, arg int) {
	switch spec.Verb {
	case 'd', 'i', 'o', 'u', 'x', 'X', 'e', 'E', 'f', 'g', 'G':
		m.burn(10)
		out.add(spec.Format(m.numberArg(arg)))
	case 'c':
		before, after := spec.Padding(1)
		out.add(beforeNUL(before + string([]byte{byte(m.intArg(arg))}) + after))
	case 's':
		s := m.textArg(arg)
		if spec.Precision >= 0 {
			s = s[:min(len(s), spec.Precision)]
		}
		if len(s) < 100 { // Lua passes only such strings through printf.
			s = beforeNUL(s)
		}
		before, after := spec.Padding(len(s))
		out.add(before)
		out.add(s)
		out.add(after)
	case 'q':
		out.addQuoted(m.textArg(arg), &luaEscapes)
	default:
		m.fail("invalid option '%" + string([]byte{spec.Verb}) + "' to 'format'")
	}
}

var luaEscapes = [256]string{0: `\000`, '\n': "\\\n", '\r': `\r`, '"': `\"`, '\\': `\\`}

// addQuoted adds s in double quotes, and replaces the bytes that have an escape.
func (b *buffer) addQuoted(s string, escapes *[256]string) {
	b.addByte('"')
	copied := 0
	for i := range len(s) {
		if i%64 == 63 {
			b.m.burn(4)
		}
		if escape := escapes[s[i]]; escape != "" {
			b.add(s[copied:i])
			b.add(escape)
			copied = i + 1
		}
	}
	b.add(s[copied:])
	b.addByte('"')
}
