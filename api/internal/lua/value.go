package lua

import (
	"fmt"
	"math"

	glua "github.com/yuin/gopher-lua"

	"github.com/bitfield/bitfield/api/internal/lua/number"
)

type (
	value = glua.LValue
	str   = glua.LString
	num   = glua.LNumber
)

// null is Lua's nil.
var null = glua.LNil

// isNull is quicker than a comparison of interfaces.
func isNull(v value) bool {
	_, ok := v.(*glua.LNilType)
	return ok
}

func truthy(v value) bool {
	b, ok := v.(glua.LBool)
	return bool(b) || !ok && !isNull(v)
}

func typeName(v value) string { return v.Type().String() }

var smallIntegers = func() (boxed [1024]value) {
	for i := range boxed {
		boxed[i] = num(i)
	}
	return boxed
}()

// box returns f as a value, without allocating if it is a small integer.
func box(f float64) value {
	if f >= 0 && f < float64(len(smallIntegers)) && f == math.Trunc(f) && !math.Signbit(f) {
		return smallIntegers[int(f)]
	}
	return num(f)
}

func integer(n int) value { return box(float64(n)) }

// detach copies a number out of the page of numbers in which gopher-lua made it, so that a
// table does not keep the whole page alive.
func detach(v value) value {
	if f, ok := v.(num); ok {
		return box(float64(f))
	}
	return v
}

// toNumber converts a number or a numeric string.
func (m *machine) toNumber(v value) (float64, bool) {
	switch v := v.(type) {
	case num:
		return float64(v), true
	case str:
		m.scan(len(v))
		return number.Parse(string(v))
	}
	return 0, false
}

// toText converts a string or a number.
func toText(v value) (string, bool) {
	switch v := v.(type) {
	case str:
		return string(v), true
	case num:
		return number.Format(float64(v)), true
	}
	return "", false
}

// describe is tostring without metamethods.
func describe(v value) string {
	if s, ok := toText(v); ok {
		return s
	}
	return v.String()
}

// A userdata is a value that only libraries make.
type userdata struct{ _ byte }

// jsonNull is cjson.null.
var jsonNull = &userdata{}

func (*userdata) String() string        { return "userdata: (nil)" }
func (*userdata) Type() glua.LValueType { return glua.LTUserData }

func (t *table) String() string      { return fmt.Sprintf("table: %p", t) }
func (*table) Type() glua.LValueType { return glua.LTTable }
