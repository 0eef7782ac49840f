package lua

import (
	"context"
	crand "crypto/rand"
	"math/rand/v2"
	"sync"

	glua "github.com/yuin/gopher-lua"
)

const (
	maxCalls  = 1000 // frames on the script's stack
	maxNested = 200  // calls through Go code within each other, as in Lua
	maxValues = 8000 // results of one library call, as in Lua

	pollFuel     = 1000 // fuel between two polls; an instruction burns at least 1
	bytesPerFuel = 256  // bytes that are copied or scanned for one unit
)

// A machine runs one script at a time. It is the context of its gopher-lua states, which is how
// it sees each instruction and how library functions find it.
type machine struct {
	context.Context
	*thread // the one that is running
	runState

	main    *thread
	globals *table
	env     *glua.LTable // has KEYS and ARGV, for the virtual machine to read directly
	entry   glua.LFunction
	seeds   *rand.ChaCha8

	keys, arguments table   // KEYS and ARGV
	firstStack      []value // the main thread's, before it grew

	argv     [][]byte // the arguments of a command, which point into argBytes
	argBytes []byte
}

// runState is the part of a machine that each run starts afresh.
type runState struct {
	host   Host
	script *Script
	broken bool // a panic has ended the run
	inHost bool // a panic comes from the Host, and is not the script's fault

	fuel int
	cost int // of an instruction
	memory

	resp       int
	random     uint64
	json       jsonSettings
	running    *coroutine   // nil on the main thread
	coroutines []*coroutine // those that have a goroutine
}

var machines = sync.Pool{New: func() any {
	var seed [32]byte
	crand.Read(seed[:])
	m := &machine{Context: context.Background(), seeds: rand.NewChaCha8(seed)}
	m.main = newThread(m, maxCalls)
	m.firstStack = m.main.values.array
	m.setGlobals()
	return m
}}

func (m *machine) start(s *Script, host Host) {
	m.thread = m.main
	m.runState = runState{host: host, script: s, fuel: pollFuel, resp: 2, random: m.seeds.Uint64(), json: jsonDefaults}
	m.threshold, m.longest = minThreshold, s.chunk.Longest
	m.setCost()
	m.entry = glua.LFunction{Env: m.env, Proto: s.chunk.Main}
}

// finish releases all but keep bytes, and returns the machine to the pool unless it is broken.
func (m *machine) finish(keep int64) {
	for _, c := range m.coroutines {
		c.stop()
	}
	if m.reserved > keep {
		m.host.Release(m.reserved - keep)
	}
	if m.broken {
		return
	}
	m.unwind(0, 0)
	m.forgetReturned()
	clear(m.firstStack)
	m.values.array, m.counted, m.deepest = m.firstStack, firstSlots, 0
	m.keys, m.arguments = table{}, table{}
	m.runState, m.entry = runState{}, glua.LFunction{}
	machines.Put(m)
}

// Done is called by gopher-lua before each instruction. Its nil result is never ready.
func (m *machine) Done() <-chan struct{} {
	m.fresh = 0
	m.burn(m.cost)
	return nil
}

// burn counts work, and polls the Host when enough has been done.
func (m *machine) burn(fuel int) {
	m.fuel -= fuel
	if m.fuel < 0 {
		m.poll()
	}
}

// scan counts the work of going through n bytes.
func (m *machine) scan(n int) { m.burn(1 + n/bytesPerFuel) }

func (m *machine) poll() {
	m.fuel = pollFuel
	m.inHost = true
	m.afterHost(m.host.Poll())
	m.chargeStack()
}

// afterHost ends the run if a call of the Host has failed.
func (m *machine) afterHost(err error) {
	m.inHost = false
	if err != nil {
		panic(abort{err})
	}
}

// setCost prices an instruction at the worst that it could do, which is to compare the longest
// string or to go through the whole stack.
func (m *machine) setCost() { m.cost = 1 + m.longest/4096 + len(m.values.array)/1024 }

func (m *machine) push(v value) { m.state.Push(v) }

func (m *machine) pop() value {
	v := m.state.Get(-1)
	m.state.Pop(1)
	return v
}

// give pushes the results of a library function, and returns their number.
func (m *machine) give(results ...value) int {
	for _, v := range results {
		m.state.Push(v)
	}
	return len(results)
}

// callStacked calls the function that is on the stack beneath its arguments. The results replace
// them. Whatever the caller has allocated must be reachable from the stack.
func (m *machine) callStacked(args, results int) {
	if m.nested >= maxNested {
		m.failHere("C stack overflow")
	}
	m.fresh = 0
	m.burn(m.cost)
	m.chargeDepth(4 * m.nested)
	m.nested++
	m.state.Call(args, results)
	m.nested--
}

// call calls fn and returns its first result.
func (m *machine) call(fn value, args ...value) value {
	m.push(fn)
	m.callStacked(m.give(args...), 1)
	return m.pop()
}

// A builtin is a library function. It pushes its results and returns their number.
type builtin func(m *machine) int

func (b builtin) function() *glua.LFunction {
	return &glua.LFunction{IsG: true, GFunction: func(state *glua.LState) int {
		return b(state.Context().(*machine))
	}}
}
