package lua

import (
	"errors"
	"math"
	"strconv"
	"strings"

	glua "github.com/yuin/gopher-lua"

	"github.com/bitfield/bitfield/api/internal/lua/number"
)

// These are what pairs and ipairs return.
var nextFunction, nextItemFunction value

func baseLibrary() library {
	return library{
		"assert":         baseAssert,
		"collectgarbage": baseCollectGarbage,
		"error":          baseError,
		"gcinfo":         func(m *machine) int { return m.give(num(m.used >> 10)) },
		"getmetatable":   baseGetMetatable,
		"ipairs":         func(m *machine) int { return m.give(nextItemFunction, m.tableArg(1), integer(0)) },
		"load":           baseLoad,
		"loadstring":     baseLoadString,
		"pairs":          func(m *machine) int { return m.give(nextFunction, m.tableArg(1), null) },
		"pcall":          basePcall,
		"rawequal":       func(m *machine) int { return m.give(glua.LBool(m.anyArg(1) == m.anyArg(2))) },
		"rawget":         func(m *machine) int { return m.give(m.tableArg(1).get(m.anyArg(2))) },
		"rawset":         func(m *machine) int { m.set(m.tableArg(1), m.anyArg(2), m.anyArg(3)); return m.give(m.arg(1)) },
		"select":         baseSelect,
		"setmetatable":   baseSetMetatable,
		"tonumber":       baseToNumber,
		"tostring":       baseToString,
		"type":           func(m *machine) int { return m.give(typeNames[m.anyArg(1).Type()]) },
		"unpack":         baseUnpack,
		"xpcall":         baseXpcall,
	}
}

var typeNames = func() (names [glua.LTTable + 1]value) {
	for t := range names {
		names[t] = str(glua.LValueType(t).String())
	}
	return names
}()

func baseAssert(m *machine) int {
	if !truthy(m.anyArg(1)) {
		m.fail(m.optionalText(2, "assertion failed!"))
	}
	return len(m.args())
}

func baseError(m *machine) int {
	v, level := m.arg(1), m.optionalInt(2, 1)
	if text, ok := toText(v); ok && level > 0 {
		v = m.locate(level, text)
	}
	m.throw(v)
	return 0
}

// basePcall gives the text of an error table in place of the table, as Redis 7 does.
func basePcall(m *machine) int {
	m.anyArg(1)
	caught := m.protect(len(m.args())-1, glua.MultRet)
	if caught == nil {
		m.state.Insert(glua.LTrue, 1)
		return len(m.args())
	}
	if t, ok := caught.value.(*table); ok && isText(t.get(str("err"))) {
		return m.give(glua.LFalse, t.get(str("err")))
	}
	return m.give(glua.LFalse, caught.value)
}

// baseXpcall calls the handler after the stack has been unwound. Without the debug library, a
// handler has no use for the stack.
func baseXpcall(m *machine) int {
	handler := m.anyArg(2)
	m.state.SetTop(2)
	m.give(glua.LTrue, m.arg(1))
	caught := m.protect(0, glua.MultRet)
	if caught == nil {
		return len(m.args()) - 2
	}
	m.give(glua.LFalse, handler, caught.value)
	if handler.Type() != glua.LTFunction || m.protect(1, 1) != nil {
		return m.give(glua.LFalse, str("error in error handling"))
	}
	return 2
}

func baseCollectGarbage(m *machine) int {
	switch option := m.optionalText(1, "collect"); option {
	case "count":
		return m.give(num(m.used) / 1024)
	case "collect":
		m.collect()
		m.reserve()
	case "step":
		return m.give(glua.LTrue)
	case "setpause", "setstepmul":
		return m.give(num(200))
	case "stop", "restart":
	default:
		m.failArg(1, "invalid option '"+option[:min(len(option), 1000)]+"'")
	}
	return m.give(num(0))
}

func baseGetMetatable(m *machine) int {
	meta := metatableOf(m.anyArg(1))
	if meta == nil {
		return m.give(null)
	}
	if shown := meta.get(str("__metatable")); !isNull(shown) {
		return m.give(shown)
	}
	return m.give(meta)
}

func baseSetMetatable(m *machine) int {
	t := m.tableArg(1)
	meta, ok := m.arg(2).(*table)
	if !ok && (len(m.args()) < 2 || !isNull(m.arg(2))) {
		m.failArg(2, "nil or table expected")
	}
	if !isNull(metamethod(t, str("__metatable"))) {
		m.fail("cannot change a protected metatable")
	}
	m.checkWritable(t)
	t.meta = meta
	return m.give(t)
}

func baseNext(m *machine) int {
	t, place := m.tableArg(1), 0
	if key := m.arg(2); !isNull(key) {
		if i := position(key, len(t.array)); i >= 0 {
			place = i + 1
		} else if i := t.find(key); i >= 0 {
			place = len(t.array) + i + 1
		} else {
			m.failHere("invalid key to 'next'")
		}
	}
	key, v, _ := m.walk(t, place)
	if key == nil {
		return m.give(null)
	}
	return m.give(key, v)
}

func nextItem(m *machine) int {
	i := m.intArg(2) + 1
	v := m.tableArg(1).at(i)
	if isNull(v) {
		return 0
	}
	return m.give(integer(i), v)
}

func baseSelect(m *machine) int {
	n := len(m.args())
	if s, ok := m.arg(1).(str); ok && strings.HasPrefix(string(s), "#") {
		return m.give(integer(n - 1))
	}
	i := min(m.intArg(1), n)
	if i < 0 {
		i += n
	}
	if i < 1 {
		m.failArg(1, "index out of range")
	}
	return n - i
}

func baseUnpack(m *machine) int {
	t := m.tableArg(1)
	first, last := m.optionalInt(2, 1), m.optionalInt(3, t.length())
	n := max(last-first+1, 0)
	if n > maxValues-len(m.args()) {
		m.fail("too many results to unpack")
	}
	m.burn(n / 4)
	for i := range n {
		m.push(t.at(first + i))
	}
	return n
}

func baseToString(m *machine) int {
	v := m.anyArg(1)
	if _, ok := v.(str); ok {
		return m.give(v)
	}
	if handler := metamethod(v, str("__tostring")); !isNull(handler) {
		return m.give(m.call(handler, v))
	}
	return m.give(m.adopt(describe(v)))
}

func baseToNumber(m *machine) int {
	base := m.optionalInt(2, 10)
	if base == 10 {
		if f, ok := m.toNumber(m.anyArg(1)); ok {
			return m.give(box(f))
		}
		return m.give(null)
	}
	s := m.textArg(1)
	if base < 2 || base > 36 {
		m.failArg(2, "base out of range")
	}
	m.scan(len(s))
	s = strings.Trim(beforeNUL(s), number.Space)
	s, negative := strings.CutPrefix(s, "-")
	if !negative {
		s = strings.TrimPrefix(s, "+")
	}
	if base == 16 && len(s) > 2 && strings.EqualFold(s[:2], "0x") {
		s = s[2:]
	}
	if len(s) > number.MaxText {
		return m.give(null)
	}
	n, err := strconv.ParseUint(s, base, 64)
	switch {
	case errors.Is(err, strconv.ErrRange):
		n = math.MaxUint64
	case err != nil:
		return m.give(null)
	case negative:
		n = -n // as in C's strtoul
	}
	return m.give(box(float64(n)))
}
