package lua

import (
	"strings"

	glua "github.com/yuin/gopher-lua"

	"github.com/bitfield/bitfield/api/internal/lua/compile"
)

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
	chunk, err := compileChunk(source, chunkName(name))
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
