package lua

import (
	"strings"

	glua "github.com/yuin/gopher-lua"

	"github.com/bitfield/bitfield/api/internal/lua/compile"
)

// envSize is the size of a function's Env, which only holds its table of globals, as Metatable.
const envSize = 112

// envOwner returns the function that the first argument names, itself or by its level.
func (m *machine) envOwner(level int) *glua.LFunction {
	if f, ok := m.arg(1).(*glua.LFunction); ok {
		return f
	}
	level = m.optionalInt(1, level)
	if level < 0 {
		m.failArg(1, "level must be non-negative")
	}
	f := m.caller(level)
	if f == nil {
		m.failArg(1, "invalid level")
	}
	return f.Fn
}

func baseGetfenv(m *machine) int {
	if f := m.envOwner(1); !f.IsG {
		return m.give(f.Env.Metatable)
	}
	return m.give(m.globals)
}

func baseSetfenv(m *machine) int {
	globals, f := m.tableArg(2), m.envOwner(-1)
	if f.IsG {
		m.fail("'setfenv' cannot change environment of given object")
	}
	m.charge(envSize)
	f.Env = &glua.LTable{Metatable: globals}
	return m.give(f)
}

func baseLoadString(m *machine) int {
	source := m.textArg(1)
	return m.load(source, m.optionalText(2, source))
}

func baseLoad(m *machine) int {
	reader, name := m.functionArg(1), m.optionalText(2, "=(load)")
	source := &buffer{m: m}
	m.push(source)
	for len(source.b) <= MaxSource {
		m.push(reader)
		if caught := m.protect(0, 1); caught != nil {
			return m.give(null, caught.value)
		}
		piece, ok := toText(m.state.Get(-1))
		if !ok && !isNull(m.state.Get(-1)) {
			return m.give(null, m.locate(1, "reader function must return a string"))
		}
		if piece == "" {
			break
		}
		source.add(piece)
		m.state.Pop(1)
	}
	return m.load(string(source.value().(str)), name)
}

// load compiles source, and gives the function, or nil and a message.
func (m *machine) load(source, name string) int {
	m.charge(compile.Scratch(source))
	m.poll()
	chunk, err := compile.Compile(source, compile.Options{Name: chunkName(name), Operators: &operators})
	if err != nil {
		return m.give(null, m.adopt(err.Error()))
	}
	m.charge(chunk.Weight + functionSize)
	m.longest = max(m.longest, chunk.Longest)
	m.poll()
	return m.give(&glua.LFunction{Env: m.env, Proto: chunk.Main})
}

// chunkName shortens a chunk's name for messages, as Lua does.
func chunkName(name string) string {
	const maxName, maxExcerpt = 59, 43
	if strings.HasPrefix(name, "=") || strings.HasPrefix(name, "@") {
		return strings.Clone(name[1:min(len(name), 1+maxName)])
	}
	excerpt := name[:min(len(name), maxExcerpt)]
	if end := strings.IndexAny(excerpt, "\r\n"); end >= 0 {
		excerpt = excerpt[:end]
	}
	if len(excerpt) < len(name) {
		excerpt += "..."
	}
	return `[string "` + excerpt + `"]`
}
