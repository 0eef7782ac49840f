package lua

import (
	"fmt"
	"strings"

	glua "github.com/yuin/gopher-lua"

	"github.com/bitfield/bitfield/api/internal/lua/compile"
)

// A failure is a Lua error on its way to the nearest pcall.
type failure struct {
	value value
	chunk *compile.Chunk // where it was raised, or nil if that was in a library function
	line  int
}

// An abort ends the run with an error of the Host.
type abort struct{ err error }

// caller returns the frame at a level as Lua counts them, where 0 is the running function. It
// returns nil if there is none, or if a tail call has replaced it.
func (m *machine) caller(level int) *frame {
	for f := *m.current; f != nil && level >= 0; f = f.Parent {
		if f.Fn.Env == operatorMark {
			continue
		}
		if level == 0 {
			return f
		}
		level -= 1 + f.TailCall
	}
	return nil
}

// siteOf returns the operation that a frame is at, and its chunk. The chunk is nil unless the
// frame is that of a Lua function.
func siteOf(f *frame) (compile.Site, *compile.Chunk) {
	if f == nil || f.Fn.IsG {
		return compile.Site{}, nil
	}
	return compile.SiteOf(f.Fn.Proto, max(f.Pc-1, 0)), compile.Of(f.Fn.Proto)
}

// locate starts a message with the position of the function at a level.
func (m *machine) locate(level int, text string) value {
	m.chargeString(len(text) + 80)
	if site, chunk := siteOf(m.caller(level)); chunk != nil {
		text = fmt.Sprintf("%s:%d: %s", chunk.Name, site.Line, text)
	}
	return str(text)
}

// throw raises v as an error.
func (m *machine) throw(v value) {
	site, chunk := siteOf(m.caller(0))
	if chunk == nil {
		site, chunk = siteOf(m.caller(1))
	}
	panic(&failure{v, chunk, site.Line})
}

// fail raises an error of a library function, at the position of its caller.
func (m *machine) fail(text string) { m.throw(m.locate(1, text)) }

func (m *machine) failf(format string, args ...any) { m.fail(fmt.Sprintf(format, args...)) }

// failHere raises an error of an operation, at the position of the running function.
func (m *machine) failHere(text string) { m.throw(m.locate(0, text)) }

// failType raises the error for an action on a value of the wrong type.
func (m *machine) failType(action string, v value, name compile.Variable) {
	if name.Kind == "" {
		m.failHere(fmt.Sprintf("attempt to %s a %s value", action, typeName(v)))
	}
	m.failHere(fmt.Sprintf("attempt to %s %s '%s' (a %s value)", action, name.Kind, name.Name, typeName(v)))
}

// operand names an operand of the running operation. A negative number names nothing.
func (m *machine) operand(i int) compile.Variable {
	if site, _ := siteOf(m.caller(0)); i >= 0 && i < len(site.Operands) {
		return site.Operands[i]
	}
	return compile.Variable{}
}

// rethrow takes over an error that gopher-lua has raised and left on the stack.
func (m *machine) rethrow(state *glua.LState) {
	text := state.Get(-1).String()
	state.SetTop(max(state.GetTop()-1, 0))
	_, text, _ = strings.Cut(text, " ") // The position ends at the first space.
	if text == "registry overflow" {
		text = "stack overflow"
	}
	m.failHere(text)
}

// protect is callStacked, but returns a Lua error instead of passing it on. After an error the
// function and its arguments are gone from the stack.
func (m *machine) protect(args, results int) (caught *failure) {
	t := m.thread
	calls, values, nested := t.calls.sp, t.values.top-args-1, t.nested
	returned := false
	defer func() {
		if returned || m.inHost {
			return
		}
		p := recover()
		var ok bool
		if t.overflowedInTailCall(p) {
			caught = &failure{value: str("stack overflow")}
		} else if caught, ok = p.(*failure); !ok {
			panic(p)
		}
		t.unwind(calls, values)
		t.nested = nested
	}()
	m.callStacked(args, results)
	returned = true
	return nil
}
