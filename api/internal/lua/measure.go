package lua

import (
	"slices"
	"unsafe"

	glua "github.com/yuin/gopher-lua"

	"github.com/bitfield/bitfield/api/internal/lua/compile"
)

// minShared is the length from which a string is counted once, and not once for each reference.
const minShared = 64

// A census adds up the memory that a script can reach. It does not recurse.
type census struct {
	m       *machine
	total   int64
	longest int
	seen    map[unsafe.Pointer]struct{}
	pending []value
}

// measure returns the memory that the script can reach, and ends the coroutines that it cannot.
func (m *machine) measure() int64 {
	m.epoch++
	c := census{m: m, seen: map[unsafe.Pointer]struct{}{}}
	c.isNew(unsafe.Pointer(m.script.chunk)) // The cache of scripts pays for this one.
	c.total = int64(cap(m.argBytes) + cap(m.argv)*slotSize)
	c.reach(&m.keys)
	c.reach(&m.arguments)
	c.visitThread(m.main)
	for co := m.running; co != nil; co = co.resumer {
		c.reach(co)
	}
	for len(c.pending) > 0 {
		last := len(c.pending) - 1
		v := c.pending[last]
		c.pending = c.pending[:last]
		c.visit(v)
	}
	m.coroutines = slices.DeleteFunc(m.coroutines, func(co *coroutine) bool {
		if co.mark != m.epoch {
			co.stop()
		}
		return co.thread == nil
	})
	m.longest = max(c.longest, m.script.chunk.Longest, min(m.longest, int(min(m.fresh, maxString))))
	m.setCost()
	return c.total
}

func (c *census) isNew(p unsafe.Pointer) bool {
	before := len(c.seen)
	c.seen[p] = struct{}{}
	return len(c.seen) > before
}

// reach counts v if it holds no other values, and otherwise queues it, once.
func (c *census) reach(v value) {
	c.m.burn(1)
	switch v := v.(type) {
	case str:
		c.longest = max(c.longest, len(v))
		if len(v) < minShared || c.isNew(unsafe.Pointer(unsafe.StringData(string(v)))) {
			c.total += int64(len(v) + stringSize)
		}
	case *buffer:
		c.total += int64(cap(v.b))
	case *table:
		if !v.readOnly && v.mark != c.m.epoch {
			v.mark = c.m.epoch
			c.pending = append(c.pending, v)
		}
	case *coroutine:
		if v.mark != c.m.epoch {
			v.mark = c.m.epoch
			c.pending = append(c.pending, v)
		}
	case *glua.LFunction:
		if (!v.IsG || len(v.Upvalues) > 0) && c.isNew(unsafe.Pointer(v)) {
			c.pending = append(c.pending, v)
		}
	}
}

// reachLoose is reach for a value that may be a number in one of gopher-lua's pages.
func (c *census) reachLoose(v value) {
	if _, ok := v.(num); ok {
		c.total += numberPage
	}
	c.reach(v)
}

func (c *census) visit(v value) {
	switch v := v.(type) {
	case *table:
		c.total += int64(tableSize + cap(v.array)*slotSize + entriesSize(cap(v.entries)))
		for _, item := range v.array {
			c.reach(item)
		}
		for _, e := range v.entries {
			c.reach(e.key)
			c.reach(e.value)
		}
		if v.meta != nil {
			c.reach(v.meta)
		}
	case *coroutine:
		c.total += functionSize
		c.reach(v.body)
		if v.thread != nil {
			c.total += coroutineSize
			c.visitThread(v.thread)
		}
	case *glua.LFunction:
		c.visitFunction(v)
	}
}

func (c *census) visitFunction(f *glua.LFunction) {
	c.total += int64(functionSize + 8*len(f.Upvalues))
	for _, u := range f.Upvalues {
		if u != nil && c.isNew(unsafe.Pointer(u)) {
			unlink(u)
			c.total += upvalueSize
			c.reachLoose(u.Value())
		}
	}
	if f.IsG {
		return
	}
	if chunk := compile.Of(f.Proto); c.isNew(unsafe.Pointer(chunk)) {
		c.total += int64(chunk.Weight)
		c.longest = max(c.longest, chunk.Longest)
	}
}

func (c *census) visitThread(t *thread) {
	t.forgetReturned()
	for _, f := range t.calls.array[:t.calls.sp] {
		c.reach(f.Fn)
	}
	c.total += int64((t.counted-firstSlots)*slotSize + t.deepest*levelSize)
	for _, v := range t.values.array {
		if v != nil {
			c.reachLoose(v)
		}
	}
}
