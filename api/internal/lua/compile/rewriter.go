package compile

import (
	"slices"
	"strconv"

	glua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/ast"
)

// A rewriter rewrites one syntax tree in place, and refuses it if it passes a limit.
type rewriter struct {
	Options
	sites  []Site
	linked map[string]glua.LValue // by placeholder
	names  map[glua.LValue]string // the placeholders

	locals []string // in scope, with the innermost last
	fn     *function
	line   int // the furthest that the rewriter has read

	depth, functions, branches, work int
}

// A function is what the rewriter knows of the function that it is in.
type function struct {
	firstLocal        int // in rewriter.locals
	constants         map[string]bool
	usesArg, usesDots bool
	hasDots           bool
	loop              *loop
}

func newRewriter(o Options) *rewriter {
	return &rewriter{
		Options: o,
		sites:   []Site{{}},
		linked:  map[string]glua.LValue{},
		names:   map[glua.LValue]string{},
		fn:      &function{constants: map[string]bool{}, hasDots: true},
		line:    1,
	}
}

func (r *rewriter) refuse(text string) { panic(refusal{r.line, text}) }

// enter starts on a node. The caller must call leave when it is done with the node.
func (r *rewriter) enter(node ast.PositionHolder) {
	r.line = max(r.line, node.Line())
	node.SetLine(0)
	node.SetLastLine(0)
	r.depth++
	if r.depth > maxDepth {
		r.refuse(tooDeep)
	}
}

func (r *rewriter) leave() { r.depth-- }

func (r *rewriter) count(counter *int, n, limit int, what string) {
	*counter += n
	if *counter > limit {
		r.refuse("script has too many " + what)
	}
}

func (r *rewriter) spend(steps int) { r.count(&r.work, steps, maxWork, "constants and variables") }
func (r *rewriter) branch()         { r.count(&r.branches, 1, maxBranches, "branches") }

// constant counts the compiler's search for a constant.
func (r *rewriter) constant(key string) {
	r.fn.constants[key] = true
	r.spend(len(r.fn.constants))
}

// site records a site, and returns the line number that stands for it.
func (r *rewriter) site(s Site) int {
	r.sites = append(r.sites, s)
	return len(r.sites) - 1
}

// here records a site on the current line.
func (r *rewriter) here(operands ...Variable) int {
	return r.site(Site{Line: r.line, Operands: operands})
}

// kindOf returns whether a name is a local, an upvalue or a global.
func (r *rewriter) kindOf(name string) string {
	r.spend(len(r.locals))
	for i, local := range slices.Backward(r.locals) {
		if local == name && i >= r.fn.firstLocal {
			return "local"
		} else if local == name {
			return "upvalue"
		}
	}
	return "global"
}

// variable names an expression that has not been rewritten yet.
func (r *rewriter) variable(e ast.Expr) Variable {
	switch e := e.(type) {
	case *ast.IdentExpr:
		return Variable{r.kindOf(e.Value), e.Value}
	case *ast.AttrGetExpr:
		if key, ok := e.Key.(*ast.StringExpr); ok {
			return Variable{"field", key.Value}
		}
		return Variable{"field", "?"}
	}
	return Variable{}
}

// text returns a string constant.
func (r *rewriter) text(s string) ast.Expr {
	r.constant(s)
	return &ast.StringExpr{Value: s}
}

// value returns a constant that becomes v when the code is linked.
func (r *rewriter) value(v glua.LValue) ast.Expr {
	name := r.names[v]
	if name == "" {
		name = linkPrefix + strconv.Itoa(len(r.names))
		r.names[v], r.linked[name] = name, v
	}
	return r.text(name)
}

// operate returns a call of an operator, which has exactly one result.
func (r *rewriter) operate(op glua.LValue, site int, args ...ast.Expr) ast.Expr {
	call := &ast.FuncCallExpr{Func: r.value(op), Args: args, AdjustRet: true}
	call.SetLine(site)
	return call
}

// single makes e give exactly one value, wherever it stands.
func single(e ast.Expr) ast.Expr {
	switch e := e.(type) {
	case *ast.FuncCallExpr:
		e.AdjustRet = true
	case *ast.Comma3Expr:
		e.AdjustRet = true
	}
	return e
}

// isMultiple reports whether e can give any number of values.
func isMultiple(e ast.Expr) bool {
	switch e := e.(type) {
	case *ast.FuncCallExpr:
		return !e.AdjustRet
	case *ast.Comma3Expr:
		return !e.AdjustRet
	}
	return false
}

func ident(name string) ast.Expr { return &ast.IdentExpr{Value: name} }

func declare(names []string, values ...ast.Expr) ast.Stmt {
	return &ast.LocalAssignStmt{Names: names, Exprs: values}
}

// temporaries returns names for n locals, which no script can spell.
func temporaries(prefix string, n int) []string {
	names := make([]string, n)
	for i := range names {
		names[i] = "(" + prefix + strconv.Itoa(i) + ")"
	}
	return names
}

func scoped(stmts ...ast.Stmt) ast.Stmt { return &ast.DoBlockStmt{Stmts: stmts} }
