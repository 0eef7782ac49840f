package lua

import (
	"fmt"
	"iter"
	"slices"

	glua "github.com/yuin/gopher-lua"
)

const (
	maxCoroutineCalls = 100 // frames on a coroutine's stack
	// coroutineSize covers a thread, and the stack of a goroutine that makes that many calls.
	coroutineSize = 96 << 10
)

// A coroutine runs on a thread and a goroutine of its own, from its first resumption to its end.
// gopher-lua's coroutines would catch the errors of the Host.
type coroutine struct {
	body    value
	status  string
	mark    uint32     // the last measurement that reached it
	resumer *coroutine // nil for the main thread, and while it is suspended

	thread  *thread
	next    func() (int, bool) // runs it until it yields so many values, or ends
	cancel  func()
	yield   func(int) bool
	failure *failure
}

// stopped unwinds the goroutine of a coroutine that will never be resumed.
type stopped struct{}

func (c *coroutine) String() string      { return fmt.Sprintf("thread: %p", c) }
func (*coroutine) Type() glua.LValueType { return glua.LTThread }

func coroutineLibrary() library {
	return library{
		"create":  func(m *machine) int { return m.give(m.newCoroutine()) },
		"resume":  coroutineResume,
		"running": coroutineRunning,
		"status":  func(m *machine) int { return m.give(str(m.coroutineArg().status)) },
		"wrap":    func(m *machine) int { return m.give(m.newClosure(resumeWrapped, m.newCoroutine())) },
		"yield":   coroutineYield,
	}
}

// newClosure returns a library function that keeps values where a measurement finds them.
func (m *machine) newClosure(b builtin, kept ...value) value {
	m.charge(functionSize + len(kept)*upvalueSize)
	return m.state.NewClosure(b.function().GFunction, kept...)
}

// kept returns a value that the running function got from newClosure.
func (m *machine) kept(i int) *glua.Upvalue { return (*m.current).Fn.Upvalues[i] }

func (m *machine) newCoroutine() *coroutine {
	if f, ok := m.arg(1).(*glua.LFunction); !ok || f.IsG {
		m.failArg(1, "Lua function expected")
	}
	m.charge(functionSize)
	return &coroutine{body: m.arg(1), status: "suspended"}
}

func (m *machine) coroutineArg() *coroutine {
	c, ok := m.arg(1).(*coroutine)
	if !ok {
		m.failArg(1, "coroutine expected")
	}
	return c
}

func coroutineRunning(m *machine) int {
	if m.running == nil {
		return m.give(null)
	}
	return m.give(m.running)
}

func coroutineResume(m *machine) int {
	c, args := m.coroutineArg(), m.args()[1:]
	m.push(glua.LTrue)
	n, problem := m.resume(c, args)
	if problem != nil {
		return m.give(glua.LFalse, problem)
	}
	return 1 + n
}

func resumeWrapped(m *machine) int {
	n, problem := m.resume(m.kept(0).Value().(*coroutine), m.args())
	if problem == nil {
		return n
	}
	if text, ok := toText(problem); ok {
		m.fail(text)
	}
	m.throw(problem)
	return 0
}

// launch gives c its thread and goroutine.
func (m *machine) launch(c *coroutine) {
	m.charge(coroutineSize)
	c.thread = newThread(m, maxCoroutineCalls)
	c.thread.state.Push(c.body)
	c.next, c.cancel = iter.Pull(func(yield func(int) bool) {
		defer func() {
			if p := recover(); p != nil && p != (stopped{}) {
				panic(p)
			}
		}()
		c.yield = yield
		c.failure = m.protect(m.values.top-1, glua.MultRet)
	})
	m.coroutines = append(m.coroutines, c)
}

// resume runs c. It pushes what c yields or returns and gives the number, or else gives an error.
func (m *machine) resume(c *coroutine, args []value) (n int, problem value) {
	if c.status != "suspended" {
		return 0, m.adopt("cannot resume " + c.status + " coroutine")
	}
	depth := 0
	for r := m.running; r != nil; r = r.resumer {
		depth++
	}
	if depth >= maxNested {
		return 0, str("C stack overflow")
	}
	if c.thread == nil {
		m.launch(c)
	}
	for _, v := range args {
		c.thread.state.Push(v)
	}
	n, yielded := m.switchTo(c)
	values := c.thread.values
	if !yielded {
		n = values.top
	}
	results := slices.Clone(values.array[values.top-n : values.top])
	if yielded {
		c.thread.state.Pop(n)
	} else {
		c.stop()
	}
	if caught := c.failure; caught != nil {
		c.failure = nil
		return 0, caught.value
	}
	return m.give(results...), nil
}

func (m *machine) switchTo(c *coroutine) (n int, yielded bool) {
	m.burn(20)
	m.chargeStack()
	outer := m.thread
	if m.running != nil {
		m.running.status = "normal"
	}
	c.status, c.resumer = "running", m.running
	m.thread, m.running = c.thread, c
	m.setCost()
	n, yielded = c.next()
	m.thread, m.running = outer, c.resumer
	c.status, c.resumer = "suspended", nil
	if m.running != nil {
		m.running.status = "running"
	}
	m.setCost()
	return n, yielded
}

func coroutineYield(m *machine) int {
	if m.running == nil || m.nested > 1 {
		m.failHere("attempt to yield across metamethod/C-call boundary")
	}
	m.chargeStack()
	if !m.running.yield(len(m.args())) {
		panic(stopped{})
	}
	return len(m.args())
}

// stop ends a coroutine that is not running, and frees its thread.
func (c *coroutine) stop() {
	if c.thread != nil {
		c.cancel()
		c.thread.unwind(0, 0)
		c.thread.values.array = nil // A closed upvalue still points to the stack.
		*c = coroutine{body: null, status: "dead", mark: c.mark, failure: c.failure}
	}
}
