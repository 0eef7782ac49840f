package lua

import (
	"maps"
	"slices"

	glua "github.com/yuin/gopher-lua"
)

// These tables are shared by all machines.
var (
	sharedGlobals    *table
	globalsMetatable *table
	stringMetatable  *table
)

// A library lists the functions of a table.
type library map[string]builtin

// table returns a read-only table with the library's functions and the other fields.
func (l library) table(others map[string]value) *table {
	fields := map[string]value{}
	maps.Copy(fields, others)
	for name, f := range l {
		fields[name] = f.function()
	}
	t := &table{readOnly: true, index: map[value]int{}}
	for i, name := range slices.Sorted(maps.Keys(fields)) {
		t.index[str(name)] = i
		t.entries = append(t.entries, entry{str(name), fields[name]})
	}
	return t
}

func init() {
	stringTable := stringLibrary().table(nil)
	stringMetatable = library{}.table(map[string]value{"__index": stringTable})
	globalsMetatable = library{"__index": missingGlobal}.table(nil)
	nextFunction, nextItemFunction = builtin(baseNext).function(), builtin(nextItem).function()
	sharedGlobals = baseLibrary().table(map[string]value{
		"_VERSION":  str("Lua 5.1"),
		"next":      nextFunction,
		"string":    stringTable,
		"table":     tableLibrary().table(nil),
		"math":      mathLibrary().table(mathConstants),
		"coroutine": coroutineLibrary().table(nil),
		"bit":       bitLibrary().table(nil),
		"cjson":     jsonLibrary().table(jsonConstants),
		"struct":    structLibrary().table(nil),
		"redis":     redisLibrary().table(redisConstants),

		// Each machine has its own values for these.
		"_G": glua.LFalse, "KEYS": glua.LFalse, "ARGV": glua.LFalse,
	})
}

// setGlobals gives a new machine its _G, and the table from which code reads KEYS and ARGV.
func (m *machine) setGlobals() {
	g := &table{readOnly: true, meta: globalsMetatable, index: sharedGlobals.index, entries: slices.Clone(sharedGlobals.entries)}
	m.globals, m.env = g, &glua.LTable{Metatable: null}
	for name, t := range map[string]*table{"_G": g, "KEYS": &m.keys, "ARGV": &m.arguments} {
		g.entries[g.find(str(name))].value = t
		m.env.RawSetString(name, t)
	}
}

func missingGlobal(m *machine) int {
	name, ok := toText(m.arg(2))
	if !ok {
		m.fail("Second argument to luaProtectedTableError must be a string or number")
	}
	m.failf("Script attempted to access nonexistent global variable '%.1000s'", name)
	return 0
}

// constantGlobal implements [compile.Options.Constant].
func constantGlobal(global, field string) value {
	v := sharedGlobals.get(str(global))
	if field != "" {
		t, ok := v.(*table)
		if !ok {
			return nil
		}
		v = t.get(str(field))
	}
	if v.Type() != glua.LTTable && v.Type() != glua.LTFunction {
		return nil
	}
	return v
}
