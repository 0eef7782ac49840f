package lua

import (
	"math"
	"strings"

	glua "github.com/yuin/gopher-lua"

	"github.com/bitfield/bitfield/api/internal/lua/compile"
	"github.com/bitfield/bitfield/api/internal/lua/number"
)

// operatorMark is the Env of the functions that perform operators. To a script, their frames are
// part of the function that they work for.
var operatorMark = &glua.LTable{}

var operators compile.Operators

func operator(b builtin) value {
	f := b.function()
	f.Env = operatorMark
	return f
}

func init() {
	operators = compile.Operators{
		Index:     operator(opIndex),
		SetIndex:  operator(func(m *machine) int { m.setIndex(m.arg(1), m.arg(2), m.arg(3)); return 0 }),
		Global:    operator(func(m *machine) int { return m.give(m.index(m.globals, m.arg(1))) }),
		SetGlobal: operator(func(m *machine) int { m.setIndex(m.globals, m.arg(1), m.arg(2)); return 0 }),
		Concat:    operator(opConcat),
		Modulo:    arithmetic("__mod", modulo),
		Power:     arithmetic("__pow", number.Pow),
		Closure:   operator(opClosure),
		Identity:  operator(func(*machine) int { return 1 }),
		ForNumber: operator(opForNumber),
		Arg:       operator(opArg),
		Table:     operator(opTable),
		Group:     operator(opGroup),
	}
}

func opIndex(m *machine) int {
	args := m.args()
	m.push(m.index(args[0], args[1]))
	return 1
}

// modulo is Lua 5.1's formula. The conversion keeps it from being fused into one rounding.
func modulo(a, b float64) float64 { return a - float64(math.Floor(a/b)*b) }

func opClosure(m *machine) int {
	m.charge(functionSize + len(m.arg(1).(*glua.LFunction).Upvalues)*(8+upvalueSize+numberPage))
	return 1
}

func opForNumber(m *machine) int {
	f, ok := m.toNumber(m.arg(1))
	if !ok {
		m.failHere("'for' " + m.arg(2).String() + " must be a number")
	}
	return m.give(box(f))
}

func opArg(m *machine) int {
	t := m.newList(m.args())
	m.set(t, str("n"), integer(len(t.array)))
	return m.give(t)
}

func opGroup(m *machine) int {
	t := m.newList(m.args())
	t.isGroup = true
	return m.give(t)
}

func isGroup(v value) bool {
	t, ok := v.(*table)
	return ok && t.isGroup
}

// ungroup appends values to flat, with the contents of groups in the place of the groups.
func (m *machine) ungroup(flat *table, values []value) {
	for _, v := range values {
		if isGroup(v) {
			m.ungroup(flat, v.(*table).array)
		} else {
			m.appendItem(flat, v)
		}
	}
}

func opTable(m *machine) int {
	shape, values := string(m.arg(1).(str)), m.args()[1:]
	if len(values) > 0 && isGroup(values[0]) {
		flat := m.newTable(2*len(shape), 0)
		m.ungroup(flat, values)
		values = flat.array
	}
	keyed := strings.Count(shape, string(compile.Keyed))
	t := m.newTable(len(values)-2*keyed, keyed)
	t.array = t.array[:cap(t.array)]
	for i := range t.array {
		t.array[i] = null
	}
	// As in Lua, a positional value wins over a keyed one, wherever it stands.
	for i, at := 0, 0; i < len(shape); i, at = i+1, at+1 {
		if shape[i] == compile.Keyed {
			m.scan(textLength(values[at]))
			m.set(t, values[at], values[at+1])
			at++
		}
	}
	for i, at, item := 0, 0, 1; at < len(values); i, at = i+1, at+1 {
		if i < len(shape) && shape[i] == compile.Keyed {
			at++
			continue
		}
		m.set(t, integer(item), values[at])
		item++
	}
	return m.give(t)
}

func isText(v value) bool { return v.Type() == glua.LTString || v.Type() == glua.LTNumber }

// opConcat works from the right, joining at once each run of strings and numbers.
func opConcat(m *machine) int {
	for n := len(m.args()); n > 1; n = len(m.args()) {
		args := m.args()
		first := n
		for first > 0 && isText(args[first-1]) {
			first--
		}
		var result value
		if first <= n-2 {
			result = m.join(args[first:], "")
		} else {
			first = n - 2
			result = m.binaryEvent("__concat", "concatenate", args[first], args[n-1], first, isText(args[first]))
		}
		m.state.SetTop(first)
		m.push(result)
	}
	return 1
}

// join concatenates strings and numbers, with sep between them.
func (m *machine) join(parts []value, sep string) value {
	var digits [32]byte
	size := 0
	for i, v := range parts {
		m.burn(1)
		if f, ok := v.(num); ok {
			size += len(number.Append(digits[:0], float64(f), number.Digits))
		}
		size += textLength(v) + min(i, 1)*len(sep)
		if size > maxString {
			break
		}
	}
	m.chargeString(size)
	var b strings.Builder
	b.Grow(size)
	for i, v := range parts {
		m.scan(textLength(v) + len(sep))
		if i > 0 {
			b.WriteString(sep)
		}
		if f, ok := v.(num); ok {
			b.Write(number.Append(digits[:0], float64(f), number.Digits))
		} else {
			b.WriteString(string(v.(str)))
		}
	}
	return str(b.String())
}
