package compile

import (
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"

	glua "github.com/yuin/gopher-lua"
)

// MaxSource is the length of the longest source, in bytes.
const MaxSource = 256 << 10

const (
	maxDepth     = 1000       // of the syntax tree, which the compiler walks by recursion
	maxFunctions = 1000       // each takes functionScratch to compile
	maxBranches  = 30_000     // each takes up to four labels, and labels have 17 bits
	maxCode      = 1<<17 - 1  // instructions in a function, which is the reach of a jump
	maxUpvalues  = 255        // gopher-lua counts them in a byte
	maxWork      = 40_000_000 // steps of the compiler's linear searches for names and constants

	functionScratch = 20 << 10
	byteScratch     = 400
)

// Scratch estimates the most memory that compiling source takes.
func Scratch(source string) int {
	functions := 1 + strings.Count(source, "function") + strings.Count(source, "break")
	return min(len(source), MaxSource)*byteScratch + min(functions, maxFunctions)*functionScratch
}

// Operators are the functions that compiled code calls. Each comment gives the arguments.
type Operators struct {
	Index     glua.LValue // object, key
	SetIndex  glua.LValue // object, key, value
	Global    glua.LValue // name
	SetGlobal glua.LValue // name, value
	Concat    glua.LValue // two or more operands
	Modulo    glua.LValue // two operands
	Power     glua.LValue // two operands
	Closure   glua.LValue // a new function, which it returns
	Identity  glua.LValue // any value, which it returns
	ForNumber glua.LValue // a bound or step of a loop, and its name for an error
	Arg       glua.LValue // the variable arguments, for which it returns Lua 5.0's table

	// Table receives a shape and then the keys and values of a constructor. The shape has a
	// Keyed for each key with its value, and a Positional for each other value, except that it
	// omits a last expression that can have many values.
	Table glua.LValue
	// Group bundles its arguments into one, which stands for them among the arguments of Table
	// or Group. A long constructor would otherwise run out of registers.
	Group glua.LValue
}

// The bytes of a constructor's shape.
const (
	Keyed      = 'k'
	Positional = 'p'
)

// Options say what compiled code is linked to.
type Options struct {
	Name      string // of the chunk, as error messages give it
	Operators *Operators

	// Constant returns the table or function that a global always holds, or that a field of it
	// does if field is not empty. It returns nil for anything else.
	Constant func(global, field string) glua.LValue
	// Direct lists the globals that the virtual machine reads from a function's own Env.
	Direct []string
}

// A Chunk is compiled source. It never changes, so many states may run it at once.
type Chunk struct {
	Name    string
	Main    *glua.FunctionProto
	Weight  int // bytes of memory
	Longest int // length of the longest string constant
	sites   []Site
}

// A Site is a place in the source where an operation can fail.
type Site struct {
	Line     int
	Callee   Variable
	Operands []Variable
}

// A Variable says where a value came from. The zero Variable is an unnamed value.
type Variable struct {
	Kind string // "local", "upvalue", "global", "field" or "method"
	Name string
}

// String and Type make a Chunk a value, so that it can be the last constant of its functions.
func (c *Chunk) String() string { return c.Name }

// Type implements [glua.LValue].
func (c *Chunk) Type() glua.LValueType { return glua.LTUserData }

// Of returns the chunk that a function is part of.
func Of(p *glua.FunctionProto) *Chunk { return p.Constants[len(p.Constants)-1].(*Chunk) }

// SiteOf returns the site of a function's instruction.
func SiteOf(p *glua.FunctionProto, pc int) Site { return Of(p).sites[p.DbgSourcePositions[pc]] }

// A refusal is why source does not compile. The rewriter panics with it.
type refusal struct {
	line int
	text string
}

// Compile compiles source. An error reads like Lua's: "name:line: text".
func Compile(source string, o Options) (chunk *Chunk, err error) {
	defer func() {
		if p := recover(); p != nil {
			r, ok := p.(refusal)
			if !ok {
				r = refusal{1, fmt.Sprint("the compiler failed: ", p)}
			}
			chunk, err = nil, fmt.Errorf("%s:%d: %s", o.Name, r.line, r.text)
		}
	}()
	if len(source) > MaxSource {
		panic(refusal{1, fmt.Sprintf("script is longer than %d bytes", MaxSource)})
	}
	r := newRewriter(o)
	tree := r.block(parseSource(source))
	main, err := glua.Compile(tree, "")
	if bad := (*glua.CompileError)(nil); errors.As(err, &bad) {
		panic(refusal{max(r.sites[bad.Line].Line, 1), bad.Message})
	}
	chunk = &Chunk{Name: o.Name, Main: main, sites: slices.Clone(r.sites)}
	chunk.Weight = 128 + len(source) + 128*len(r.sites)
	chunk.link(main, r.linked)
	return chunk, nil
}

// linkPrefix starts the string constants that stand for linked values until the code exists,
// because a syntax tree can hold only literals. A script cannot guess it.
var linkPrefix = rand.Text()

// link puts the linked values among the constants of p and of the functions within it, and
// frees the spare room that the compiler left.
func (c *Chunk) link(p *glua.FunctionProto, linked map[string]glua.LValue) {
	if len(p.Code) > maxCode || len(p.DbgUpvalues) > maxUpvalues {
		panic(refusal{max(c.sites[p.LineDefined].Line, 1), "function is too long or too complex"})
	}
	for i, k := range p.Constants {
		if s, ok := k.(glua.LString); ok && linked[string(s)] != nil {
			p.Constants[i] = linked[string(s)]
		} else {
			c.Longest = max(c.Longest, len(s))
		}
	}
	p.IsVarArg &^= glua.VarArgNeedsArg
	p.Constants = slices.Concat(p.Constants, []glua.LValue{c})
	p.Code = slices.Clone(p.Code)
	p.DbgSourcePositions = slices.Clone(p.DbgSourcePositions)
	p.DbgLocals, p.DbgCalls, p.DbgUpvalues = nil, nil, nil
	c.Weight += 1024 + 14*len(p.Code) + 96*len(p.Constants)
	for _, inner := range p.FunctionPrototypes {
		c.link(inner, linked)
	}
}
