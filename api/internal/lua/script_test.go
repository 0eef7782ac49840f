package lua

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"go.uber.org/goleak"

	"github.com/bitfield/bitfield/api/internal/reply"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func TestCompileReadsTheShebang(t *testing.T) {
	for source, want := range map[string][2]bool{
		"return 1":        {false, false},
		"#!lua\nreturn 1": {true, false},
		"#!lua flags=allow-oom,no-writes\nreturn 1": {true, true},
	} {
		if s := mustCompile(t, source); [2]bool{s.Shebang, s.NoWrites} != want || s.Weight() <= 0 {
			t.Errorf("%q: got %+v", source, s)
		}
	}
	if sha := mustCompile(t, "return 1").SHA; sha != "e0e1f9fabfc9d4800c877a703b823ac0578ff8db" {
		t.Error(sha)
	}
}

func TestNothingCatchesAnErrorOfTheHost(t *testing.T) {
	errHost := errors.New("the host has failed")
	for _, catcher := range []string{
		`redis.pcall('x')`,
		`pcall(redis.call, 'x')`,
		`xpcall(function() redis.call('x') end, function() redis.call('handler') end)`,
		`xpcall(error, function() redis.call('x') end)`,
		`coroutine.resume(coroutine.create(function() pcall(coroutine.wrap(function() redis.call('x') end)) end))`,
		`load(function() redis.call('x') end)`,
	} {
		calls := 0
		host := &testHost{call: func([][]byte) (reply.Value, error) { calls++; return reply.Value{}, errHost }}
		expectStop(t, host, catcher+` redis.call('after')`, errHost)
		if calls != 1 {
			t.Errorf("%s: %d calls", catcher, calls)
		}
	}
}

func TestAPanicOfTheHostReachesTheCaller(t *testing.T) {
	host := &testHost{call: func([][]byte) (reply.Value, error) { panic("bug") }}
	defer func() {
		if p := recover(); p != "bug" || host.held != 0 {
			t.Errorf("recovered %v, with %d bytes still reserved", p, host.held)
		}
	}()
	eval(host, `pcall(coroutine.wrap(function() pcall(redis.call, 'x') end))`)
}

func TestOnlyTheReplyStaysReserved(t *testing.T) {
	host := &testHost{}
	eval(host, `local junk = ('x'):rep(1e6) return {('y'):rep(5000)}`)
	if host.held != 5000+replySize {
		t.Errorf("%d bytes are still reserved", host.held)
	}
}

func TestASmallScriptNeedsLittle(t *testing.T) {
	host := &testHost{}
	eval(host, bloomTest)
	if host.peak > 4<<10 {
		t.Errorf("it reserved %d bytes", host.peak)
	}
}

func TestRepliesArriveInTheScriptsProtocol(t *testing.T) {
	one := reply.Value{Kind: reply.Int, Int: 1}
	for _, c := range []struct {
		reply        reply.Value
		resp2, resp3 string
	}{
		{reply.Value{Kind: reply.Bool, Int: 1}, ":1", "#1"},
		{reply.Value{Kind: reply.Bool}, ":0", "#0"},
		{reply.Value{Kind: reply.Double, Text: "1.5"}, "$1.5", ",1.5"},
		{reply.Value{Kind: reply.BigNumber, Text: "12"}, "$12", "(12"},
		{reply.Value{Kind: reply.Verbatim, Text: "txt:a:b"}, "$a:b", "=txt:a:b"},
		{reply.Value{Kind: reply.Map, Items: []reply.Value{one, one}}, "*[:1 :1]", "%[:1 :1]"},
		{reply.Value{Kind: reply.Set, Items: []reply.Value{one}}, "*[:1]", "~[:1]"},
		{reply.Value{Kind: reply.Array, Items: []reply.Value{{}, one}}, "*[_ :1]", "*[]"},
	} {
		host := &testHost{call: func([][]byte) (reply.Value, error) { return c.reply, nil }}
		resp2, resp3 := eval(host, `return redis.call('x')`), eval(host, `redis.setresp(3) return redis.call('x')`)
		if resp2 != c.resp2 || resp3 != c.resp3 {
			t.Errorf("%s became %s and %s", show(c.reply), resp2, resp3)
		}
	}
}

func TestLogReachesTheHost(t *testing.T) {
	host := &testHost{}
	eval(host, `redis.log(redis.LOG_WARNING, 'a', 1, {}, 'b')`)
	if !slices.Equal(host.logged, []string{"3 a 1 b"}) {
		t.Error(host.logged)
	}
}

func TestWritesCannotBeKeptFromTheLog(t *testing.T) {
	if got := eval(&testHost{}, `redis.set_repl(redis.REPL_NONE)`); !strings.Contains(got, "Only REPL_ALL") {
		t.Error(got)
	}
}

func TestTheGlobalsAreOnlyThese(t *testing.T) {
	const want = "$ARGV KEYS _G _VERSION assert bit cjson collectgarbage coroutine error gcinfo getmetatable ipairs " +
		"load loadstring math next pairs pcall rawequal rawget rawset redis select setmetatable string struct " +
		"table tonumber tostring type unpack xpcall"
	if got := eval(&testHost{}, `local t = {} for k in pairs(_G) do t[#t+1] = k end return table.concat(t, ' ')`); got != want {
		t.Error(got)
	}
}

// walkAll calls visit for each table that a script can reach at its start.
const walkAll = `local seen = {}
	local function walk(t)
		if type(t) ~= 'table' or seen[t] then return end
		seen[t] = true
		for _, v in pairs(t) do walk(v) end
		walk(getmetatable(t))
		visit(t)
	end
	walk(_G) walk(getmetatable('')) `

func TestARunLeavesNothingForTheNext(t *testing.T) {
	const inspect = `local out = {} local function visit(t)
			out[#out+1] = type(getmetatable(t))
			for k, v in pairs(t) do out[#out+1] = k .. type(v) end
		end ` + walkAll + `return {out, true, cjson.encode(1/3), cjson.encode_max_depth()}`
	const vandalize = `local function visit(t)
			pcall(function() t.x = 1 end) pcall(rawset, t, 'y', 1) pcall(rawset, t, next(t), nil)
			pcall(table.insert, t, 1) pcall(table.insert, t, 1, 1) pcall(table.remove, t) pcall(table.sort, t)
			pcall(function() setmetatable({}, {__newindex = t}).z = 1 end) pcall(setmetatable, t, {})
		end ` + walkAll + `redis.setresp(3) cjson.encode_number_precision(2) cjson.encode_max_depth(5)
		coroutine.wrap(function() coroutine.yield() end)() `
	want := eval(&testHost{}, inspect)
	for _, ending := range []string{`return`, `error('x')`, `while true do end`, `local function f() f() end f()`} {
		eval(&testHost{maxPolls: 100}, vandalize+ending)
		if got := eval(&testHost{}, inspect); got != want || got[0] != '*' {
			t.Errorf("after %s:\n got %s\nwant %s", ending, got, want)
		}
	}
}

func TestASeedLastsForOneRun(t *testing.T) {
	const draw = `return {math.random(1e9), math.random(1e9)}`
	seeded := eval(&testHost{}, `math.randomseed(1) `+draw)
	eval(&testHost{}, `math.randomseed(1)`)
	if eval(&testHost{}, draw) == seeded {
		t.Error("the seed has outlived its run")
	}
}

func TestAScriptRunsOnManyGoroutines(t *testing.T) {
	s := mustCompile(t, `local t = {} for i = 1, 300 do t[i] = {ARGV[1]:rep(40)} end
		return cjson.decode(cjson.encode(t))[300][1]:sub(1, #ARGV[1])`)
	var group sync.WaitGroup
	for i := range 8 {
		group.Go(func() {
			for range 5 {
				arg := fmt.Sprint("arg", i)
				if v, err := s.Run(&testHost{}, nil, words(arg)); err != nil || v.Text != arg {
					t.Error(show(v), err)
				}
			}
		})
	}
	group.Wait()
}
