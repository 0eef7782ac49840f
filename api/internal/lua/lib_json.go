package lua

import (
	"fmt"
	"math"

	glua "github.com/yuin/gopher-lua"

	"github.com/bitfield/bitfield/api/internal/lua/number"
)

// maxJSONDepth bounds recursion, whatever depth a script allows.
const maxJSONDepth = 1000

// jsonSettings last for one run. A switch is 0 for off, 1 for on, or jsonAsNull.
type jsonSettings [jsonSettingCount]int

const (
	encodeDepth = iota
	decodeDepth
	encodePrecision
	sparseRatio
	sparseSafe
	sparseConvert
	encodeInvalid
	decodeInvalid
	keepBuffer
	jsonSettingCount
)

const jsonAsNull = 2

var jsonDefaults = jsonSettings{
	encodeDepth: maxJSONDepth, decodeDepth: maxJSONDepth, encodePrecision: number.Digits,
	sparseRatio: 2, sparseSafe: 10, decodeInvalid: 1, keepBuffer: 1,
}

var jsonConstants = map[string]value{"null": jsonNull, "_NAME": str("cjson"), "_VERSION": str("2.1.0")}

func jsonLibrary() library {
	integerSetting := func(setting, most int) builtin {
		return func(m *machine) int { return m.give(m.jsonInteger(1, setting, 1, most)) }
	}
	switchSetting := func(setting int) builtin {
		return func(m *machine) int { return m.give(m.jsonSwitch(setting)) }
	}
	return library{
		"encode":                  jsonEncode,
		"decode":                  jsonDecode,
		"encode_max_depth":        integerSetting(encodeDepth, math.MaxInt32),
		"decode_max_depth":        integerSetting(decodeDepth, math.MaxInt32),
		"encode_number_precision": integerSetting(encodePrecision, number.Digits),
		"encode_invalid_numbers":  switchSetting(encodeInvalid),
		"decode_invalid_numbers":  switchSetting(decodeInvalid),
		"encode_keep_buffer":      switchSetting(keepBuffer),
		"encode_sparse_array": func(m *machine) int {
			return m.give(m.jsonSwitch(sparseConvert),
				m.jsonInteger(2, sparseRatio, 0, math.MaxInt32), m.jsonInteger(3, sparseSafe, 0, math.MaxInt32))
		},
	}
}

// jsonInteger changes a setting if there is an argument for it, and returns the setting.
func (m *machine) jsonInteger(arg, setting, least, most int) value {
	n := m.optionalInt(arg, m.json[setting])
	if n < least || n > most {
		m.failArg(1, fmt.Sprintf("expected integer between %d and %d", least, most))
	}
	m.json[setting] = n
	return integer(n)
}

// jsonSwitch is jsonInteger for a switch in the first argument.
func (m *machine) jsonSwitch(setting int) value {
	switch v := m.arg(1); {
	case v == glua.LFalse || v == str("off"):
		m.json[setting] = 0
	case v == glua.LTrue || v == str("on"):
		m.json[setting] = 1
	case v == str("null") && setting == encodeInvalid:
		m.json[setting] = jsonAsNull
	case !isNull(v):
		m.failArg(1, fmt.Sprintf("invalid option '%.1000s'", m.textArg(1)))
	}
	if m.json[setting] == jsonAsNull {
		return str("null")
	}
	return glua.LBool(m.json[setting] == 1)
}

var jsonEscapes = func() [256]string {
	escapes := [256]string{
		'"': `\"`, '\\': `\\`, '/': `\/`, '\b': `\b`, '\f': `\f`, '\n': `\n`, '\r': `\r`, '\t': `\t`, 0x7f: `\u007f`,
	}
	for c := range ' ' {
		if escapes[c] == "" {
			escapes[c] = fmt.Sprintf(`\u%04x`, c)
		}
	}
	return escapes
}()

type jsonEncoder struct{ buffer }

func jsonEncode(m *machine) int {
	if len(m.args()) != 1 {
		m.failArg(1, "expected 1 argument")
	}
	e := jsonEncoder{buffer{m: m}}
	e.encode(m.arg(1), 1)
	return m.give(e.value())
}

func (e *jsonEncoder) refuse(v value, why string) {
	e.m.failf("Cannot serialise %s: %s", typeName(v), why)
}

func (e *jsonEncoder) encode(v value, depth int) {
	e.m.burn(2)
	switch v := v.(type) {
	case str:
		e.addQuoted(string(v), &jsonEscapes)
	case num:
		e.number(v)
	case glua.LBool:
		e.add(v.String())
	case *glua.LNilType, *userdata:
		e.add("null")
	case *table:
		if depth > min(e.m.json[encodeDepth], maxJSONDepth) {
			e.m.failf("Cannot serialise, excessive nesting (%d)", depth)
		}
		e.m.chargeDepth(depth)
		if n := e.arrayLength(v); n > 0 {
			e.array(v, n, depth)
		} else {
			e.object(v, depth)
		}
	default:
		e.refuse(v, "type not supported")
	}
}

func (e *jsonEncoder) number(v num) {
	f := float64(v)
	switch finite, setting := number.NonFinite(f) == "", e.m.json[encodeInvalid]; {
	case !finite && setting == 0:
		e.refuse(v, "must not be NaN or Inf")
	case !finite && setting == jsonAsNull:
		e.add("null")
	case math.IsNaN(f):
		e.add("nan")
	default:
		e.grow(32)
		e.b = number.Append(e.b, f, e.m.json[encodePrecision])
	}
}

// arrayLength returns the highest key if t is to be an array, and otherwise 0.
func (e *jsonEncoder) arrayLength(t *table) int {
	var highest, items int64
	for key, _, at := e.m.walk(t, 0); key != nil; key, _, at = e.m.walk(t, at) {
		i := position(key, math.MaxInt32)
		if i < 0 {
			return 0
		}
		highest, items = max(highest, int64(i+1)), items+1
	}
	settings := &e.m.json
	if ratio := int64(settings[sparseRatio]); ratio == 0 || highest <= max(items*ratio, int64(settings[sparseSafe])) {
		return int(highest)
	}
	if settings[sparseConvert] == 0 {
		e.refuse(t, "excessively sparse array")
	}
	return 0
}

func (e *jsonEncoder) array(t *table, n, depth int) {
	e.addByte('[')
	for i := range n {
		if i > 0 {
			e.addByte(',')
		}
		e.encode(t.at(i+1), depth+1)
	}
	e.addByte(']')
}

func (e *jsonEncoder) object(t *table, depth int) {
	e.addByte('{')
	start := len(e.b)
	for key, v, at := e.m.walk(t, 0); key != nil; key, v, at = e.m.walk(t, at) {
		if len(e.b) > start {
			e.addByte(',')
		}
		switch key := key.(type) {
		case str:
			e.addQuoted(string(key), &jsonEscapes)
		case num:
			e.addByte('"')
			e.number(key)
			e.addByte('"')
		default:
			e.refuse(key, "table key must be a number or string")
		}
		e.addByte(':')
		e.encode(v, depth+1)
	}
	e.addByte('}')
}
