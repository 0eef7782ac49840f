package lua

import (
	"fmt"
	"reflect"
	"runtime"
	"unsafe"

	glua "github.com/yuin/gopher-lua"
)

// This file is the only one that knows gopher-lua's private fields. Its public interface cannot
// list what a stack holds, and its PCall closes the wrong upvalues and builds a traceback of
// unbounded size. The fields are found by name and checked when the program starts.

// A frame has the layout of gopher-lua's callFrame.
type frame struct {
	Idx                                                    int
	Fn                                                     *glua.LFunction
	Parent                                                 *frame
	Pc, Base, LocalBase, ReturnBase, NArgs, NRet, TailCall int
}

// A callStack has the layout of gopher-lua's fixedCallFrameStack.
type callStack struct {
	array []frame
	sp    int
}

// A registry has the layout of the start of gopher-lua's registry, which is the stack of values.
type registry struct {
	array []value
	top   int
}

// An upvalue has the layout of the start of [glua.Upvalue].
type upvalue struct {
	next  *upvalue
	reg   *registry
	index int
}

func init() {
	state := reflect.ValueOf(glua.NewState(glua.Options{SkipOpenLibs: true})).Elem()
	stack := state.FieldByName("stack").Elem().Elem().Type()
	checkLayout[callStack](stack, true)
	checkLayout[frame](stack.Field(0).Type.Elem(), true)
	checkLayout[registry](state.FieldByName("reg").Type().Elem(), false)
	checkLayout[upvalue](state.FieldByName("uvcache").Type().Elem(), false)
}

func checkLayout[T any](theirs reflect.Type, whole bool) {
	ours := reflect.TypeFor[T]()
	same := !whole || ours.Size() == theirs.Size()
	for i := range ours.NumField() {
		a, b := ours.Field(i), theirs.Field(i)
		same = same && a.Name == b.Name && a.Offset == b.Offset && a.Type.Kind() == b.Type.Kind()
	}
	if !same {
		panic(fmt.Sprintf("lua: the layout of %v has changed", theirs))
	}
}

// A thread is a stack of calls: that of the script, or that of a coroutine.
type thread struct {
	state   *glua.LState
	values  *registry
	calls   *callStack
	current **frame
	open    **upvalue // the upvalues that still point into values, from the bottom up

	counted int // the slots of values that have been charged
	deepest int // the levels of recursion that have been charged
	nested  int // the calls in progress that Go code has made
}

const (
	firstSlots = 128
	maxSlots   = 32 << 10
)

func newThread(m *machine, frames int) *thread {
	state := glua.NewState(glua.Options{
		SkipOpenLibs: true, CallStackSize: frames,
		RegistrySize: firstSlots, RegistryGrowStep: 4 * firstSlots, RegistryMaxSize: maxSlots,
	})
	state.SetContext(m)
	state.Panic = m.rethrow
	state.G.MainThread = state
	for _, sample := range []value{null, glua.LTrue, num(0), str(""), &table{}, &glua.LFunction{}, jsonNull, &coroutine{}} {
		state.SetMetatable(sample, hiddenMetatable)
	}
	field := reflect.ValueOf(state).Elem().FieldByName
	// With this set, gopher-lua leaves upvalues alone when it raises an error.
	*(*bool)(field("hasErrorFunc").Addr().UnsafePointer()) = true
	return &thread{
		state:   state,
		values:  (*registry)(field("reg").UnsafePointer()),
		calls:   (*callStack)(field("stack").Elem().UnsafePointer()),
		current: (**frame)(field("currentFrame").Addr().UnsafePointer()),
		open:    (**upvalue)(field("uvcache").Addr().UnsafePointer()),
		counted: firstSlots,
	}
}

// unwind abandons all but so many calls and values.
func (t *thread) unwind(calls, values int) {
	link := t.open
	for *link != nil && (*link).index < values {
		link = &(*link).next
	}
	for u := *link; u != nil; u = u.next {
		(*glua.Upvalue)(unsafe.Pointer(u)).Close()
	}
	*link = nil
	t.calls.sp = calls
	*t.current = nil
	if calls > 0 {
		*t.current = &t.calls.array[calls-1]
	}
	clear(t.values.array[values:max(values, t.values.top)])
	t.values.top = values
}

// overflowedInTailCall recognizes the panic of gopher-lua when the stack overflows as a tail call
// begins. It looks up the line of the previous instruction, and there is none.
func (t *thread) overflowedInTailCall(p any) bool {
	_, isFault := p.(runtime.Error)
	f := *t.current
	return isFault && f != nil && f.TailCall > 0 && f.Pc == 0
}

// forgetReturned clears the frames of calls that have returned, which still hold functions.
func (t *thread) forgetReturned() {
	for i := t.calls.sp; i < len(t.calls.array) && t.calls.array[i].Fn != nil; i++ {
		t.calls.array[i].Fn = nil
	}
}

// unlink cuts a closed upvalue from the ones that were open beside it, and from its stack.
// gopher-lua leaves those pointers, which keep alive memory that no script can reach.
func unlink(u *glua.Upvalue) {
	if u.IsClosed() {
		private := (*upvalue)(unsafe.Pointer(u))
		private.next, private.reg = nil, nil
	}
}
