package lua

import (
	"errors"
	"fmt"
	"runtime"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/api/internal/reply"
)

// expectStop runs a script that must end with the Host's error, having released everything.
func expectStop(t *testing.T, host *testHost, source string, want error) {
	t.Helper()
	if v, err := mustCompile(t, source).Run(host, nil, nil); !errors.Is(err, want) {
		t.Errorf("%s: got %.200s and %v, want %v", source, show(v), err, want)
	}
	if host.held != 0 {
		t.Errorf("%s: %d bytes are still reserved", source, host.held)
	}
}

func TestEndlessWorkIsPolled(t *testing.T) {
	for _, source := range []string{
		`while true do end`,
		`repeat until false`,
		`for i = 1, 2, 0 do end for i = 2, 1, 0 do end`,
		`local function f() return f() end f()`,
		`for _ in type, 1 do end`,
		`while true do pcall(function() while true do end end) end`,
		`while true do xpcall(error, function() while true do end end) end`,
		`while true do coroutine.resume(coroutine.create(function() while true do end end)) end`,
		`load(function() while true do end end)`,
		`string.find(('a'):rep(40), ('a*'):rep(40) .. 'b')`,
		`string.find(('a'):rep(40), ('a?'):rep(40) .. ('a'):rep(40) .. 'b')`,
		`string.gsub(('('):rep(2e4), '%b()', '')`,
		`string.find(('a'):rep(2e4), '[' .. ('b'):rep(2e4) .. ']')`,
		`string.find(('a'):rep(2e5), ('a'):rep(1e5) .. 'b', 1, true)`,
		`string.gsub(('a'):rep(2e4), '', ('%0'):rep(1e4))`,
		`table.insert({}, -1e15, 1)`,
		`local s, t = ('a'):rep(1e6), {} for i = 1, 500 do t[i] = s end table.sort(t)`,
		`local a, b = ('a'):rep(3e5), ('a'):rep(3e5) for i = 1, 1000 do local _ = a < b end`,
		`local a, t = ('a'):rep(3e5), {} for i = 1, 1000 do t[a] = i end`,
		`local a = (' '):rep(3e5) for i = 1, 1000 do tonumber(a) end`,
		`local t = {} for i = 1, 1500 do t[-i] = 1 end for i = 1, 1500 do t[-i] = nil end for i = 1, 500 do next(t) end`,
	} {
		expectStop(t, &testHost{maxPolls: 50}, source, errTime)
	}
}

// heap returns the bytes of the objects that are alive.
func heap() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc + stats.StackInuse)
}

// A weighingHost measures the heap at the moment that it refuses memory.
type weighingHost struct {
	testHost
	heap int64
}

func (h *weighingHost) Reserve(n int64) error {
	err := h.testHost.Reserve(n)
	if err != nil {
		h.heap = heap()
	}
	return err
}

func TestEndlessAllocationIsRefusedBeforeItHappens(t *testing.T) {
	const limit = 1 << 20
	const hoard = `local t = {} for i = 1, 1e9 do t[i] = %s end`
	const shared = `local t = {'x'} for i = 1, 60 do t = {t, t} end `
	for _, source := range []string{
		`local s = 'x' while true do s = s .. s end`,
		`pcall(string.rep, 'x', 4e8)`,
		`local s = ('x'):rep(1e4) s:gsub('.', s)`,
		`local s = ('x'):rep(1e4) s:gsub('.', function() return s end)`,
		`local s = ('x'):rep(1e5) local function f() return s:gsub('.', function(c) return {s .. s, f()} end) end f()`,
		`local s, t = ('x'):rep(1e5), {} for i = 1, 4000 do t[i] = s end table.concat(t)`,
		`local s, t = ('x'):rep(1e5), {} for i = 1, 4000 do t[i] = s end string.format(('%s'):rep(4000), unpack(t))`,
		`local s, t = ('x'):rep(1e5), {} for i = 1, 4000 do t[i] = s end struct.pack(('s'):rep(4000), unpack(t))`,
		`local s, t = ('x'):rep(1e5), {} for i = 1, 4000 do t[i] = s end redis.call(unpack(t))`,
		`local s, t = ('x'):rep(1e5), {} for i = 1, 4000 do t[i] = s end return t`,
		`string.match(('x'):rep(2e5), ('('):rep(30) .. '.*' .. (')'):rep(30))`,
		`cjson.decode('[' .. ('[],'):rep(1e5) .. '1]')`,
		`cjson.encode_sparse_array(false, 0) cjson.encode({[2e9] = 1})`,
		shared + `return t`,
		shared + `cjson.encode(t)`,
		`local t = {} t[1], t[2] = t, t return t`,
		`local t while true do t = {t} end`,
		`local f while true do local g = f f = function() return g end end`,
		`local t = {} for i = 1, 1e9 do t[-i] = true end`,
		`local t = {} for i = 1, 1e9 do local x for j = 1, 10 do x = i + j + 0.5 end t[i] = x end`,
		`load(function() return 'a=1;' end)`,
		fmt.Sprintf(hoard, `i`),
		fmt.Sprintf(hoard, `{x = i}`),
		fmt.Sprintf(hoard, `tostring(i)`),
		fmt.Sprintf(hoard, `{(('x'):rep(1e5) .. i):sub(1, 2), ('y'):rep(2e4)}`),
		fmt.Sprintf(hoard, `('x'):rep(1000):gmatch('.')`),
		fmt.Sprintf(hoard, `loadstring('return 1')`),
		fmt.Sprintf(hoard, `redis.call('ping')`),
		fmt.Sprintf(hoard, `coroutine.wrap(function(s) coroutine.yield() end) t[i](('x'):rep(1e5))`),
		fmt.Sprintf(hoard, `coroutine.wrap(function(...) coroutine.yield() end) t[i](unpack({}, 1, 7000))`),
		fmt.Sprintf(hoard, `coroutine.wrap(function() pcall(cjson.decode, ('['):rep(999)) coroutine.yield() end) t[i]()`),
		fmt.Sprintf(hoard, `coroutine.wrap(function() local function f() for _ in f do end end pcall(f) coroutine.yield() end) t[i]()`),
	} {
		s, host := mustCompile(t, source), &weighingHost{testHost: testHost{max: limit}}
		before := heap()
		if v, err := s.Run(host, nil, nil); !errors.Is(err, errMemory) || host.held != 0 {
			t.Errorf("%s: got %.200s and %v, with %d bytes still reserved", source, show(v), err, host.held)
		} else if grown := host.heap - before; grown > 2*limit {
			t.Errorf("%s: the heap grew by %d bytes", source, grown)
		}
	}
}

func TestGarbageIsForgiven(t *testing.T) {
	for _, source := range []string{
		`for i = 1, 2e4 do local s = 'key:' .. i end`,
		`for i = 1, 2e4 do local t = {i, x = function() return i end} end`,
		`local s = '' for i = 1, 2000 do s = s .. 'xxxxx' end`,
		`local t = {} for i = 1, 2e4 do t['k' .. i] = 1 t['k' .. i - 1] = nil end`,
		`local q = {} for i = 1, 3e4 do q[i] = i q[i - 1] = nil end`,
		`local s, t = ('x'):rep(1e4), {} for i = 1, 1000 do t[i] = s end`,
		`for i = 1, 1e4 do pcall(error, 'x' .. i) end`,
		`for i = 1, 200 do coroutine.wrap(function() coroutine.yield() end)() end`,
		`local t = {} t[6e7] = 1`,
		`string.gsub(('x'):rep(2e4), '.', string.upper)`,
	} {
		host := &testHost{max: 400 << 10}
		if got := eval(host, source); got != "_" || host.held != 0 {
			t.Errorf("%s: got %s, with %d bytes still reserved", source, got, host.held)
		}
	}
}

func TestDeepRecursionIsAnErrorOfTheScript(t *testing.T) {
	for source, want := range map[string]string{
		`local function f() f() end f()`:                                                                  "stack overflow",
		`local function f(...) f(1, 2, 3, 4, 5, 6, 7, 8, ...) end f()`:                                    "stack overflow",
		`local function f(...) local a, b = 1, 1 return f(` + strings.Repeat("a, ", 150) + `...) end f()`: "stack overflow",
		`local function f() for _ in f do end end f()`:                                                    "stack overflow",
		`local function f() error(select(2, pcall(f)), 0) end f()`:                                        "C stack overflow",
		`local function f() ('x'):gsub('.', f) end f()`:                                                   "C stack overflow",
		`local function f() table.sort({1, 2}, f) end f()`:                                                "C stack overflow",
		`local function f() coroutine.wrap(f)() end f()`:                                                  "C stack overflow",
		`local t = {} setmetatable(t, {__call = function() t() end})()`:                                   "C stack overflow",
		`local t = {} tostring(setmetatable(t, {__tostring = tostring}))`:                                 "C stack overflow",
		`local t = {} setmetatable(t, {__call = pcall, __add = t}) t = t + 1 error'ok'`:                   "ok",
		`string.find(('a'):rep(1e4), ('a?'):rep(1e4))`:                                                    "pattern too complex",
		`cjson.decode_max_depth(1e9) cjson.decode(('['):rep(1e5))`:                                        "too many nested",
		`cjson.encode_max_depth(1e9) local t = {} t.t = t cjson.encode(t)`:                                "excessive nesting",
		`local t = {} t[1] = t return t`:                                                                  tooDeep,
		`local t = {} t.map = {t} return t`:                                                               tooDeep,
		`string.rep('xx', 1e18)`:                                                                          "string length overflow",
	} {
		if got := eval(&testHost{}, source); !strings.Contains(got, want) || strings.Contains(got, internalError) {
			t.Errorf("%s: got %.200s, want %s", source, got, want)
		}
	}
}

func TestACyclicReplyOfTheHostIsRefused(t *testing.T) {
	items := make([]reply.Value, 1)
	items[0] = reply.Value{Kind: reply.Array, Items: items}
	host := &testHost{call: func([][]byte) (reply.Value, error) { return items[0], nil }}
	if got := eval(host, `redis.call('x')`); !strings.HasPrefix(got, "-"+tooDeep) {
		t.Error(got)
	}
}

func numbered(format string, n int) string {
	var b strings.Builder
	for i := range n {
		fmt.Fprintf(&b, format, i)
	}
	return b.String()
}

func TestCompileRefusesWhatWouldCostTooMuch(t *testing.T) {
	const many = 20_000
	for _, c := range []struct{ source, want string }{
		{strings.Repeat(" ", MaxSource+1), "longer than"},
		{"return " + strings.Repeat("(", many), "syntax levels"},
		{"return " + strings.Repeat("{", many), "syntax levels"},
		{"return " + strings.Repeat("#", many), "syntax levels"},
		{"return " + strings.Repeat("1 ..", many), "syntax levels"},
		{"return 1" + strings.Repeat("+1", many), "syntax levels"},
		{"return a" + strings.Repeat(".a", many), "syntax levels"},
		{strings.Repeat("do ", many), "syntax levels"},
		{"return {" + strings.Repeat("function()end,", 1001) + "}", "too many functions"},
		{"return {" + numbered("%d,", 10_000) + "}", "too many constants"},
		{"local " + numbered("a%d,", 300) + "b", "too many local"},
		{"f(" + strings.Repeat("1,", 300) + "1)", "register overflow"},
		{strings.Repeat("f()", 50_000), "too long"},
		{"goto x ::x::", "goto"},
	} {
		if _, err := Compile([]byte(c.source)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.40s: got %v, want %s", c.source, err, c.want)
		}
	}
}

func TestCompileMemoryCoversATypicalScript(t *testing.T) {
	source := []byte(strings.Repeat("do local function f() "+bloomTest+" end end ", 100))
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	mustCompile(t, string(source))
	runtime.ReadMemStats(&after)
	if took := int64(after.TotalAlloc - before.TotalAlloc); took > CompileMemory(source) {
		t.Errorf("it took %d bytes, and the estimate is %d", took, CompileMemory(source))
	}
}

func TestLongScriptsWithinTheLimitsRun(t *testing.T) {
	for source, want := range map[string]string{
		"local t = {" + numbered("%d,", 2000) + "} return t[2000] + #t":                                ":3999",
		"return #{" + strings.Repeat("1,", 26_000) + "}":                                               ":26000",
		"local t = {" + numbered("k%[1]d = %[1]d,", 600) + "} return t.k599":                           ":599",
		"local x = 299 if false then " + numbered("elseif x == %[1]d then return %[1]d ", 300) + "end": ":299",
		"local x = 0 " + strings.Repeat("x = x - 1 ", 2000) + "return x":                               ":-2000",
	} {
		if got := eval(&testHost{}, source); got != want {
			t.Errorf("%.40s: got %s, want %s", source, got, want)
		}
	}
}
