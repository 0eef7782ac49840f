package compile

import (
	"math"
	"slices"
	"strconv"

	glua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/ast"

	"github.com/bitfield/bitfield/api/internal/lua/number"
)

func (r *rewriter) exprs(list []ast.Expr) []ast.Expr {
	for i, e := range list {
		list[i] = r.expr(e)
	}
	return list
}

// operands rewrites each operand of an operation to give one value, and returns the site.
func (r *rewriter) operands(list ...*ast.Expr) int {
	names := make([]Variable, len(list))
	for i, e := range list {
		names[i] = r.variable(*e)
		*e = single(r.expr(*e))
	}
	return r.here(names...)
}

func (r *rewriter) expr(e ast.Expr) ast.Expr {
	r.enter(e)
	defer r.leave()
	switch e := e.(type) {
	case *ast.StringExpr:
		r.constant(e.Value)
	case *ast.NumberExpr:
		return r.numeral(e.Value)
	case *ast.Comma3Expr:
		if !r.fn.hasDots {
			r.refuse("cannot use '...' outside a vararg function near '...'")
		}
		r.fn.usesDots = true
		e.SetLine(r.here())
	case *ast.IdentExpr:
		return r.name(e)
	case *ast.AttrGetExpr:
		return r.index(e)
	case *ast.TableExpr:
		return r.table(e)
	case *ast.FuncCallExpr:
		r.call(e)
	case *ast.FunctionExpr:
		return r.function(e)
	case *ast.StringConcatOpExpr:
		return r.concat(e)
	case *ast.ArithmeticOpExpr:
		return r.arithmetic(e)
	case *ast.LogicalOpExpr:
		r.branch()
		e.Lhs, e.Rhs = single(r.expr(e.Lhs)), single(r.expr(e.Rhs))
	case *ast.RelationalOpExpr:
		r.branch()
		e.Lhs, e.Rhs = r.expr(e.Lhs), r.expr(e.Rhs)
		e.SetLine(r.here())
	case *ast.UnaryNotOpExpr:
		e.Expr = r.expr(e.Expr)
	case *ast.UnaryLenOpExpr:
		e.SetLine(r.operands(&e.Expr))
	case *ast.UnaryMinusOpExpr:
		e.SetLine(r.operands(&e.Expr))
		r.folding(e.Expr)
	}
	return e
}

// numeral respells a number, since gopher-lua reads some as octal and others as NaN.
func (r *rewriter) numeral(text string) ast.Expr {
	f, ok := number.Parse(text)
	if !ok {
		r.refuse("malformed number near '" + text[:min(len(text), 80)] + "'")
	}
	if math.IsInf(f, 0) {
		return &ast.ArithmeticOpExpr{Operator: "/", Lhs: r.numeral("1"), Rhs: r.numeral("0")}
	}
	text = strconv.FormatFloat(f, 'e', -1, 64)
	r.constant(text)
	return &ast.NumberExpr{Value: text}
}

// folding counts the compiler's attempt to fold an operation, which it repeats for each
// operation around this one. If the last operand may be constant, so may the result.
func (r *rewriter) folding(last ast.Expr) {
	r.spend(40 * r.depth)
	switch last.(type) {
	case *ast.NumberExpr, *ast.ArithmeticOpExpr, *ast.UnaryMinusOpExpr:
		r.constant(linkPrefix + "/" + strconv.Itoa(len(r.sites)))
	}
}

func (r *rewriter) arithmetic(e *ast.ArithmeticOpExpr) ast.Expr {
	site := r.operands(&e.Lhs, &e.Rhs)
	switch e.Operator {
	case "%":
		return r.operate(r.Operators.Modulo, site, e.Lhs, e.Rhs)
	case "^":
		return r.operate(r.Operators.Power, site, e.Lhs, e.Rhs)
	}
	r.folding(e.Rhs)
	e.SetLine(site)
	return e
}

func (r *rewriter) name(e *ast.IdentExpr) ast.Expr {
	r.fn.usesArg = r.fn.usesArg || e.Value == "arg"
	if r.kindOf(e.Value) != "global" {
		return e
	}
	if slices.Contains(r.Direct, e.Value) {
		r.constant(e.Value)
		return e
	}
	if v := r.known(e, ""); v != nil {
		return r.value(v)
	}
	return r.operate(r.Operators.Global, r.here(), r.text(e.Value))
}

// known returns the constant that e or its field is, or nil.
func (r *rewriter) known(e ast.Expr, field string) glua.LValue {
	name, ok := e.(*ast.IdentExpr)
	if !ok || r.kindOf(name.Value) != "global" {
		return nil
	}
	return r.Constant(name.Value, field)
}

func (r *rewriter) index(e *ast.AttrGetExpr) ast.Expr {
	if key, ok := e.Key.(*ast.StringExpr); ok && key.Value != "" {
		if v := r.known(e.Object, key.Value); v != nil {
			return r.value(v)
		}
	}
	site := r.operands(&e.Object, &e.Key)
	return r.operate(r.Operators.Index, site, e.Object, e.Key)
}

func (r *rewriter) call(e *ast.FuncCallExpr) {
	var site Site
	if e.Func != nil {
		site.Callee = r.variable(e.Func)
		e.Func = r.expr(e.Func)
	} else {
		site.Callee = Variable{"method", e.Method}
		site.Operands = []Variable{r.variable(e.Receiver)}
		e.Receiver = r.expr(e.Receiver)
		r.constant(e.Method)
	}
	site.Line = r.line
	e.SetLine(r.site(site))
	r.exprs(e.Args)
}

// concat makes one call for a whole chain, so that the result is allocated once.
func (r *rewriter) concat(e *ast.StringConcatOpExpr) ast.Expr {
	var slots []*ast.Expr
	for {
		slots = append(slots, &e.Lhs)
		next, ok := e.Rhs.(*ast.StringConcatOpExpr)
		if !ok {
			break
		}
		e = next
	}
	slots = append(slots, &e.Rhs)
	site := r.operands(slots...)
	args := make([]ast.Expr, len(slots))
	for i, slot := range slots {
		args[i] = *slot
	}
	return r.operate(r.Operators.Concat, site, args...)
}

// groupSize is the most arguments that Operators.Table and Operators.Group get in registers.
const groupSize = 16

func (r *rewriter) table(e *ast.TableExpr) ast.Expr {
	var shape []byte
	var args []ast.Expr
	for i, f := range e.Fields {
		if f.Key != nil {
			shape = append(shape, Keyed)
			args = append(args, single(r.expr(f.Key)), single(r.expr(f.Value)))
			continue
		}
		v := r.expr(f.Value)
		if i < len(e.Fields)-1 || !isMultiple(v) {
			shape = append(shape, Positional)
			v = single(v)
		}
		args = append(args, v)
	}
	site := r.here()
	for len(args) > groupSize {
		var groups []ast.Expr
		for part := range slices.Chunk(args, groupSize) {
			groups = append(groups, r.operate(r.Operators.Group, site, part...))
		}
		args = groups
	}
	return r.operate(r.Operators.Table, site, slices.Insert(args, 0, r.text(string(shape)))...)
}

func (r *rewriter) function(e *ast.FunctionExpr) ast.Expr {
	r.count(&r.functions, 1, maxFunctions, "functions")
	site := r.here()
	e.SetLine(site)
	outer := r.fn
	if outer.loop != nil {
		outer.loop.captures = true
	}
	r.fn = &function{firstLocal: len(r.locals), constants: map[string]bool{}, hasDots: e.ParList.HasVargs}
	r.locals = append(r.locals, e.ParList.Names...)
	if r.fn.hasDots {
		r.locals = append(r.locals, "arg")
	}
	e.Stmts = r.block(e.Stmts)
	outer.usesArg = outer.usesArg || r.fn.usesArg
	if r.fn.hasDots && r.fn.usesArg {
		var arg ast.Expr = &ast.NilExpr{}
		if !r.fn.usesDots {
			arg = r.operate(r.Operators.Arg, site, &ast.Comma3Expr{})
		}
		e.Stmts = slices.Insert(e.Stmts, 0, declare([]string{"arg"}, arg))
	}
	r.locals = r.locals[:r.fn.firstLocal]
	r.fn = outer
	return r.operate(r.Operators.Closure, site, e)
}
