package lua

import (
	"fmt"

	glua "github.com/yuin/gopher-lua"
)

// hiddenMetatable is what gopher-lua takes for the metatable of every value. It receives the
// operations that the virtual machine cannot finish, and performs them as Lua does.
var hiddenMetatable = &glua.LTable{Metatable: null}

func init() {
	for event, f := range map[string]value{
		"__add":   arithmetic("__add", func(a, b float64) float64 { return a + b }),
		"__sub":   arithmetic("__sub", func(a, b float64) float64 { return a - b }),
		"__mul":   arithmetic("__mul", func(a, b float64) float64 { return a * b }),
		"__div":   arithmetic("__div", func(a, b float64) float64 { return a / b }),
		"__unm":   arithmetic("__unm", func(a, _ float64) float64 { return -a }),
		"__index": operator(opIndex),
		"__call":  operator(opCall),
		"__len":   operator(opLength),
		"__eq":    operator(opEqual),
		"__lt":    operator(func(m *machine) int { return m.give(glua.LBool(m.less(m.arg(1), m.arg(2)))) }),
		"__le":    operator(opLessOrEqual),
	} {
		hiddenMetatable.RawSetString(event, f)
	}
}

// maxChain is the most tables that a lookup passes through.
const maxChain = 100

func metatableOf(v value) *table {
	switch v := v.(type) {
	case *table:
		return v.meta
	case str:
		return stringMetatable
	}
	return nil
}

// metamethod returns what v's metatable has for an event, which may be Lua's nil.
func metamethod(v, event value) value {
	if meta := metatableOf(v); meta != nil {
		return meta.get(event)
	}
	return null
}

func (m *machine) index(object, key value) value {
	for i := range maxChain {
		t, isTable := object.(*table)
		if isTable {
			if v := t.get(key); t.meta == nil || !isNull(v) {
				return v
			}
		}
		handler := metamethod(object, str("__index"))
		switch {
		case handler.Type() == glua.LTFunction:
			return m.call(handler, object, key)
		case !isNull(handler):
			m.scan(textLength(key))
			object = handler
		case isTable:
			return null
		default:
			m.failType("index", object, m.operand(-i))
		}
	}
	m.failHere("loop in gettable")
	return nil
}

func (m *machine) setIndex(object, key, v value) {
	for i := range maxChain {
		handler := metamethod(object, str("__newindex"))
		t, isTable := object.(*table)
		switch {
		case isTable && (isNull(handler) || t.readOnly || !isNull(t.get(key))):
			m.set(t, key, v)
			return
		case handler.Type() == glua.LTFunction:
			m.call(handler, object, key, v)
			return
		case isNull(handler):
			m.failType("index", object, m.operand(-i))
		}
		m.scan(textLength(key))
		object = handler
	}
	m.failHere("loop in settable")
}

// arithmetic returns the operator that applies f to numbers and numeric strings.
func arithmetic(event string, f func(a, b float64) float64) value {
	name := value(str(event))
	return operator(func(m *machine) int {
		args := m.args()
		left, right := args[0], args[len(args)-1]
		a, leftFits := m.toNumber(left)
		b, rightFits := m.toNumber(right)
		if leftFits && rightFits {
			return m.give(box(f(a, b)))
		}
		return m.give(m.binaryEvent(name.(str), "perform arithmetic on", left, right, 0, leftFits))
	})
}

// binaryEvent calls the metamethod of either operand. If there is none, it blames the left one,
// which is the operation's operand number first, unless that one fits.
func (m *machine) binaryEvent(event str, action string, left, right value, first int, leftFits bool) value {
	handler := metamethod(left, event)
	if isNull(handler) {
		handler = metamethod(right, event)
	}
	if isNull(handler) && leftFits {
		m.failType(action, right, m.operand(first+1))
	} else if isNull(handler) {
		m.failType(action, left, m.operand(first))
	}
	return m.call(handler, left, right)
}

func opCall(m *machine) int {
	handler := metamethod(m.arg(1), str("__call"))
	if handler.Type() != glua.LTFunction {
		site, _ := siteOf((*m.current).Parent)
		m.failType("call", m.arg(1), site.Callee)
	}
	m.state.Insert(handler, 1)
	m.callStacked(len(m.args())-1, glua.MultRet)
	return len(m.args())
}

func opLength(m *machine) int {
	t, ok := m.arg(1).(*table)
	if !ok {
		m.failType("get length of", m.arg(1), m.operand(0))
	}
	return m.give(integer(t.length()))
}

// compareEvent calls the metamethod for a comparison, and reports whether both have the same one.
func (m *machine) compareEvent(event, a, b value) (result, found bool) {
	handler := metamethod(a, event)
	if isNull(handler) || handler != metamethod(b, event) {
		return false, false
	}
	return truthy(m.call(handler, a, b)), true
}

func opEqual(m *machine) int {
	equal, _ := m.compareEvent(str("__eq"), m.arg(1), m.arg(2))
	return m.give(glua.LBool(equal))
}

func opLessOrEqual(m *machine) int {
	result, found := m.compareEvent(str("__le"), m.arg(1), m.arg(2))
	if !found {
		result = !m.less(m.arg(2), m.arg(1))
	}
	return m.give(glua.LBool(result))
}

func (m *machine) less(a, b value) bool {
	if a.Type() != b.Type() {
		m.failHere(fmt.Sprintf("attempt to compare %s with %s", typeName(a), typeName(b)))
	}
	switch a := a.(type) {
	case num:
		return a < b.(num)
	case str:
		m.scan(len(a))
		return a < b.(str)
	}
	result, found := m.compareEvent(str("__lt"), a, b)
	if !found {
		m.failHere(fmt.Sprintf("attempt to compare two %s values", typeName(a)))
	}
	return result
}
