package compile

import (
	"slices"

	"github.com/yuin/gopher-lua/ast"
)

// A loop is what the rewriter has seen in the body of the innermost loop.
type loop struct{ breaks, captures bool }

// block rewrites statements that have a scope of their own.
func (r *rewriter) block(list []ast.Stmt) []ast.Stmt {
	defer r.endScope(len(r.locals))
	return r.stmts(list)
}

func (r *rewriter) endScope(locals int) { r.locals = r.locals[:locals] }

func (r *rewriter) stmts(list []ast.Stmt) []ast.Stmt {
	out := make([]ast.Stmt, 0, len(list))
	for _, s := range list {
		// Only "local function f" has a last line. It puts f in scope before the function.
		if local, ok := s.(*ast.LocalAssignStmt); ok && local.LastLine() != 0 {
			r.locals = append(r.locals, local.Names...)
			out = append(out, declare(local.Names))
			s = &ast.AssignStmt{Lhs: []ast.Expr{ident(local.Names[0])}, Rhs: local.Exprs}
		}
		out = append(out, r.stmt(s))
	}
	return out
}

func (r *rewriter) stmt(s ast.Stmt) ast.Stmt {
	r.enter(s)
	defer r.leave()
	switch s := s.(type) {
	case *ast.AssignStmt:
		return r.assign(s.Lhs, s.Rhs)
	case *ast.LocalAssignStmt:
		r.exprs(s.Exprs)
		r.locals = append(r.locals, s.Names...)
	case *ast.FuncCallStmt:
		s.Expr = r.expr(s.Expr)
	case *ast.FuncDefStmt:
		target := s.Name.Func
		if target == nil {
			target = &ast.AttrGetExpr{Object: s.Name.Receiver, Key: &ast.StringExpr{Value: s.Name.Method}}
			s.Func.ParList.Names = slices.Insert(s.Func.ParList.Names, 0, "self")
		}
		return r.assign([]ast.Expr{target}, []ast.Expr{s.Func})
	case *ast.ReturnStmt:
		r.exprs(s.Exprs)
	case *ast.DoBlockStmt:
		s.Stmts = r.block(s.Stmts)
	case *ast.IfStmt:
		r.branch()
		s.Condition = r.expr(s.Condition)
		s.Then, s.Else = r.block(s.Then), r.block(s.Else)
	case *ast.WhileStmt:
		s.Condition = r.expr(s.Condition)
		if _, forever := s.Condition.(*ast.TrueExpr); !forever && mayStartWithJump(s.Condition, true) {
			s.Condition = r.operate(r.Operators.Identity, 0, single(s.Condition))
		}
		s.Stmts = r.body(nil, s.Stmts, nil)
	case *ast.RepeatStmt:
		s.Stmts = r.body(nil, s.Stmts, &s.Condition)
	case *ast.NumberForStmt:
		s.Init, s.Limit = r.bound(s.Init, "initial value"), r.bound(s.Limit, "limit")
		if s.Step != nil {
			s.Step = r.bound(s.Step, "step")
		}
		s.Stmts = r.body([]string{s.Name}, s.Stmts, nil)
	case *ast.GenericForStmt:
		return r.genericFor(s)
	case *ast.BreakStmt:
		if r.fn.loop == nil {
			r.refuse("no loop to break")
		}
		r.fn.loop.breaks = true
	default:
		r.refuse("Lua 5.1 has neither goto nor labels")
	}
	return s
}

// assign evaluates everything into temporaries before it stores anything. The compiler would
// store into a local while later expressions still need the old value.
func (r *rewriter) assign(targets, values []ast.Expr) ast.Stmt {
	if len(targets) == 1 && len(values) == 1 {
		store := r.target(targets[0], nil)
		return store(single(r.expr(values[0])))
	}
	var out []ast.Stmt
	places := temporaries("place", 2*len(targets))
	stores := make([]func(ast.Expr) ast.Stmt, len(targets))
	for i, t := range targets {
		stores[i] = r.target(t, func(object, key ast.Expr) (ast.Expr, ast.Expr) {
			out = append(out, declare(places[2*i:2*i+2], object, key))
			return ident(places[2*i]), ident(places[2*i+1])
		})
	}
	names := temporaries("value", len(targets))
	out = append(out, declare(names, r.exprs(values)...))
	for i, store := range slices.Backward(stores) {
		out = append(out, store(ident(names[i])))
	}
	return scoped(out...)
}

// target rewrites the left side of an assignment, and returns what makes the statement that
// stores a value there. If save is not nil, it replaces the object and key of a field.
func (r *rewriter) target(e ast.Expr, save func(object, key ast.Expr) (ast.Expr, ast.Expr)) func(ast.Expr) ast.Stmt {
	if field, ok := e.(*ast.AttrGetExpr); ok {
		site := r.operands(&field.Object, &field.Key)
		if save != nil {
			field.Object, field.Key = save(field.Object, field.Key)
		}
		return func(v ast.Expr) ast.Stmt {
			return &ast.FuncCallStmt{Expr: r.operate(r.Operators.SetIndex, site, field.Object, field.Key, v)}
		}
	}
	name := e.(*ast.IdentExpr).Value
	if r.kindOf(name) == "global" {
		site := r.here()
		return func(v ast.Expr) ast.Stmt {
			return &ast.FuncCallStmt{Expr: r.operate(r.Operators.SetGlobal, site, r.text(name), v)}
		}
	}
	return func(v ast.Expr) ast.Stmt {
		store := &ast.AssignStmt{Lhs: []ast.Expr{ident(name)}, Rhs: []ast.Expr{v}}
		switch v.(type) {
		case *ast.IdentExpr, *ast.NumberExpr, *ast.StringExpr, *ast.ArithmeticOpExpr:
			return store // One instruction writes the result, after all else is done.
		}
		store.Rhs[0] = ident("(value)")
		return scoped(declare([]string{"(value)"}, v), store)
	}
}

// bound rewrites a number in the head of a loop, where Lua also accepts a numeric string.
func (r *rewriter) bound(e ast.Expr, what string) ast.Expr {
	e = single(r.expr(e))
	if _, ok := e.(*ast.NumberExpr); ok {
		return e
	}
	return r.operate(r.Operators.ForNumber, r.here(), e, r.text(what))
}

// genericFor gives the loop exactly three values, since the compiler does not pad a short list.
func (r *rewriter) genericFor(s *ast.GenericForStmt) ast.Stmt {
	values := r.exprs(s.Exprs)
	s.SetLine(r.here())
	s.Stmts = r.body(s.Names, s.Stmts, nil)
	if len(values) == 1 && isMultiple(values[0]) {
		return s
	}
	names := temporaries("for", 3)
	s.Exprs = []ast.Expr{ident(names[0]), ident(names[1]), ident(names[2])}
	return scoped(declare(names, values...), s)
}

// body rewrites the body of a loop with its variables, and the condition of a repeat.
//
// The compiler misdirects a jump back to another jump, so a body that might start with one first
// declares a local. A break closes upvalues only if the loop's own block already has a captured
// local, so where that matters, a function that is never made captures this one.
func (r *rewriter) body(names []string, list []ast.Stmt, until *ast.Expr) []ast.Stmt {
	r.branch()
	defer r.endScope(len(r.locals))
	r.locals = append(r.locals, names...)
	outer, this := r.fn.loop, &loop{}
	r.fn.loop = this
	list = r.stmts(list)
	if until != nil {
		*until = r.expr(*until)
	}
	r.fn.loop = outer
	mustClose := this.breaks && this.captures
	if !mustClose && len(list) > 0 && startsSafely(list[0]) {
		return list
	}
	head := []ast.Stmt{declare([]string{"(loop)"})}
	if mustClose {
		r.count(&r.functions, 1, maxFunctions, "functions")
		capture := &ast.FunctionExpr{
			ParList: &ast.ParList{},
			Stmts:   []ast.Stmt{&ast.ReturnStmt{Exprs: []ast.Expr{ident("(loop)")}}},
		}
		never := &ast.IfStmt{Condition: ident("(loop)"), Then: []ast.Stmt{declare([]string{"(never)"}, capture)}}
		head = append(head, never)
	}
	return append(head, list...)
}

// startsSafely reports whether a statement is sure to start with an instruction other than a jump.
func startsSafely(s ast.Stmt) bool {
	switch s := s.(type) {
	case *ast.FuncCallStmt:
		return !mayStartWithJump(s.Expr, false)
	case *ast.IfStmt:
		return !mayStartWithJump(s.Condition, true)
	case *ast.LocalAssignStmt:
		return len(s.Exprs) == 0 || !mayStartWithJump(s.Exprs[0], false)
	}
	return false
}

// mayStartWithJump reports whether the first instruction of an expression could be a jump,
// which is what the compiler makes of a constant that is tested.
func mayStartWithJump(e ast.Expr, tested bool) bool {
	switch e := e.(type) {
	case *ast.IdentExpr:
		return false
	case *ast.NumberExpr, *ast.StringExpr, *ast.NilExpr:
		return tested
	case *ast.LogicalOpExpr:
		return mayStartWithJump(e.Lhs, true)
	case *ast.UnaryNotOpExpr:
		return mayStartWithJump(e.Expr, tested)
	case *ast.UnaryLenOpExpr:
		return mayStartWithJump(e.Expr, false)
	case *ast.RelationalOpExpr:
		return mayStartWithJump(e.Lhs, false) || mayStartWithJump(e.Rhs, false)
	case *ast.FuncCallExpr:
		return e.Func == nil || mayStartWithJump(e.Func, false)
	}
	return true
}
