package lua

import (
	"cmp"
	"math"
	"strings"

	glua "github.com/yuin/gopher-lua"

	"github.com/bitfield/bitfield/api/internal/lua/number"
)

// args returns what the running library function has on the stack, which at first is its
// arguments. The slice must not be written after a push.
func (m *machine) args() []value { return m.values.array[(*m.current).LocalBase:m.values.top] }

// arg returns an argument, counting from 1, or nil if it is missing.
func (m *machine) arg(i int) value {
	if args := m.args(); i <= len(args) {
		return args[i-1]
	}
	return null
}

func (m *machine) failArg(i int, text string) {
	site, _ := siteOf((*m.current).Parent)
	if site.Callee.Kind == "method" {
		i--
		if i == 0 {
			m.failf("calling '%s' on bad self (%s)", site.Callee.Name, text)
		}
	}
	m.failf("bad argument #%d to '%s' (%s)", i, cmp.Or(site.Callee.Name, "?"), text)
}

func (m *machine) failArgType(i int, want string) {
	got := "no value"
	if i <= len(m.args()) {
		got = typeName(m.arg(i))
	}
	m.failArg(i, want+" expected, got "+got)
}

func (m *machine) anyArg(i int) value {
	if i > len(m.args()) {
		m.failArg(i, "value expected")
	}
	return m.arg(i)
}

func (m *machine) tableArg(i int) *table {
	t, ok := m.arg(i).(*table)
	if !ok {
		m.failArgType(i, "table")
	}
	return t
}

func (m *machine) functionArg(i int) value {
	if m.arg(i).Type() != glua.LTFunction {
		m.failArgType(i, "function")
	}
	return m.arg(i)
}

func (m *machine) textArg(i int) string {
	s, ok := toText(m.arg(i))
	if !ok {
		m.failArgType(i, "string")
	}
	return s
}

func (m *machine) optionalText(i int, fallback string) string {
	if isNull(m.arg(i)) {
		return fallback
	}
	return m.textArg(i)
}

func (m *machine) numberArg(i int) float64 {
	f, ok := m.toNumber(m.arg(i))
	if !ok {
		m.failArgType(i, "number")
	}
	return f
}

// intArg truncates a number, and clamps it so that the sum of two cannot overflow.
func (m *machine) intArg(i int) int {
	return int(max(min(number.Int(m.numberArg(i)), math.MaxInt/4), math.MinInt/4))
}

func (m *machine) optionalInt(i, fallback int) int {
	if isNull(m.arg(i)) {
		return fallback
	}
	return m.intArg(i)
}

// beforeNUL returns what C code sees of s.
func beforeNUL(s string) string {
	s, _, _ = strings.Cut(s, "\x00")
	return s
}
