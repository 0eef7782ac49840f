package querytext

import (
	"fmt"
	"strings"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

// maxNesting bounds the brackets and NOTs around an operand, and so the parser's stack. It exceeds
// store.MaxExprDepth, because brackets alone add no level to an expression.
const maxNesting = 4 * store.MaxExprDepth

// These say why an expression is too large, in either of its forms.
var (
	TooDeep = fmt.Sprintf("an expression has at most %d levels: store a part of it first", store.MaxExprDepth)
	TooWide = fmt.Sprintf("an expression names at most %d keys, prefixes and ranges: use a prefix, or store a part of it first", store.MaxExprKeys)
)

// Parse returns the expression that a text stands for, over the keys of a database. Its error is a
// problem with the column of the first mistake.
func Parse(text string, database int) (store.Expr, error) {
	p := parser{lexer: lexer{text: text}, database: database}
	p.advance()
	if p.token.kind == end {
		p.mistake(p.token.at, "the query is empty: name a key")
	}
	x := p.infix(0)
	if p.token.is(")") {
		p.mistake(p.token.at, "this bracket was never opened")
	}
	if p.token.kind != end {
		p.unexpectedAfterOperand("AND, OR or XOR")
	}
	if p.err != nil {
		return store.Expr{}, p.err
	}
	return x.Expr, nil
}

// A parser descends through the grammar. After a mistake its results mean nothing, and it soon returns.
type parser struct {
	lexer
	database        int
	token, previous token
	nesting, terms  int
}

// A part is an expression with its number of levels.
type part struct {
	store.Expr
	levels int
}

// advance reads the next token.
func (p *parser) advance() { p.previous, p.token = p.token, p.next() }

// accept passes over the current token if it is the given keyword or symbol.
func (p *parser) accept(text string) bool {
	if p.err != nil || !p.token.is(text) {
		return false
	}
	p.advance()
	return true
}

func (p *parser) unexpected(want string) {
	p.mistake(p.token.at, "expected %s, but found %s", want, p.token)
}

// unexpectedAfterOperand is unexpected, with advice on the usual reasons why an operand is followed by something else.
func (p *parser) unexpectedAfterOperand(want string) {
	switch _, compares := comparisons[p.token.text]; {
	case compares && p.token.kind == symbol:
		p.mistake(p.token.at, "a comparison has a type and a key on its left, and one number on its right, as in u8(age) >= 18")
	case p.token.is("not"):
		p.mistake(p.token.at, "NOT joins nothing: write AND NOT")
	case p.token.kind == word && p.previous.kind == word:
		p.mistake(p.token.at, "expected %s, but found %s; if the words are one key, put quotes around it", want, p.token)
	default:
		p.unexpected(want)
	}
}

// close reads the bracket that matches an opening one.
func (p *parser) close(opening token, want string) {
	switch {
	case p.err != nil || p.accept(")"):
	case p.token.kind == end:
		p.mistake(opening.at, "this bracket is never closed")
	default:
		p.unexpectedAfterOperand(want)
	}
}

// apply returns the result of an operator that stands at a byte of the text.
func (p *parser) apply(operator engine.Operator, at int, args ...part) part {
	x := part{Expr: store.Expr{Operator: operator, Args: make([]store.Expr, len(args))}}
	for i, arg := range args {
		x.Args[i], x.levels = arg.Expr, max(x.levels, arg.levels+1)
	}
	if x.levels > store.MaxExprDepth {
		p.tooDeep(at)
	}
	return x
}

func (p *parser) tooDeep(at int) {
	p.fail(problem.TooLarge, at, "%s", TooDeep)
}

// infixOperators are in the order of how tightly they bind, with the loosest first.
var infixOperators = []engine.Operator{engine.Or, engine.Xor, engine.And}

// infix reads operands that are joined by the operators from infixOperators[level] on.
func (p *parser) infix(level int) part {
	if level == len(infixOperators) {
		return p.not()
	}
	operator, args := infixOperators[level], []part{p.infix(level + 1)}
	at := p.token.at
	for p.accept(operator.String()) {
		args = append(args, p.infix(level+1))
	}
	if len(args) == 1 {
		return args[0]
	}
	return p.apply(operator, at, args...)
}

func (p *parser) not() part {
	p.nesting++
	defer func() { p.nesting-- }()
	first := p.token
	switch {
	case p.nesting > maxNesting:
		p.tooDeep(first.at)
		return part{}
	case p.accept("not"):
		return p.apply(engine.Not, first.at, p.not())
	case p.accept("("):
		x := p.infix(0)
		p.close(first, `AND, OR, XOR or ")"`)
		return x
	}
	return p.operand()
}

func (p *parser) operand() part {
	switch first := p.token; {
	case first.isKeyword():
		p.mistake(first.at, "expected a key, but found %s: it stands between two operands, and a key of that name needs quotes", strings.ToUpper(first.text))
	case first.kind == prefix:
		p.checkLength(first)
		p.advance()
		return p.term(first.at, store.Expr{Prefix: &store.Prefix{Database: p.database, Name: strings.Clone(first.text)}})
	case !first.isName():
		p.unexpected("a key")
	default:
		p.advance()
		if opening := p.token; first.kind == word && p.accept("(") {
			return p.call(first, opening)
		}
		return p.term(first.at, store.Expr{Key: p.key(first)})
	}
	return part{}
}

// term counts an expression that has no arguments.
func (p *parser) term(at int, x store.Expr) part {
	p.terms++
	if p.terms > store.MaxExprKeys {
		p.fail(problem.TooLarge, at, "%s", TooWide)
	}
	return part{x, 1}
}

func (p *parser) checkLength(name token) {
	if len(name.text) > store.MaxKeyLength || name.text == "" && name.kind != prefix {
		p.fail(problem.InvalidKey, name.at, "a key must be 1 to %d bytes long, not %d", store.MaxKeyLength, len(name.text))
	}
}

func (p *parser) key(name token) store.Key {
	p.checkLength(name)
	key, _ := store.ParseKeyIn(p.database, name.text) // It fails only for its length.
	return key
}

// call reads what follows the name of a function or a type, and its opening bracket.
func (p *parser) call(name, opening token) part {
	lower := strings.ToLower(name.text)
	operator, isOperator := engine.ParseOperator(lower)
	t, typeErr := engine.ParseType(lower)
	switch {
	case lower == "range":
		return p.term(name.at, p.positions(opening))
	case lower == "shift":
		x := p.apply(engine.Or, name.at, p.infix(0))
		if p.err == nil && !p.accept(",") {
			p.unexpectedAfterOperand("a comma and a distance, as in shift(a, -3)")
		}
		x.Shift = p.integer()
		p.close(opening, `")"`)
		return x
	case isOperator:
		args := []part{p.infix(0)}
		for p.accept(",") {
			args = append(args, p.infix(0))
		}
		p.close(opening, `AND, OR, XOR, a comma or ")"`)
		if !operator.Accepts(len(args)) {
			p.mistake(name.at, "%s takes at least two arguments", operator)
		}
		return p.apply(operator, name.at, args...)
	case typeErr == nil:
		return p.term(name.at, p.comparison(t, opening))
	}
	p.mistake(name.at, "%s is no field type (i1 to i64, or u1 to u63) and no function (range, shift, one, diff, diff1 or andor)", name)
	return part{}
}

// positions reads the rest of a range.
func (p *parser) positions(opening token) store.Expr {
	first := p.integer()
	if first < 0 {
		p.mistake(p.previous.at, "a position is at least 0, not %d", first)
	}
	if !p.accept(",") {
		p.unexpected("a comma and the last position, as in range(5, 70)")
	}
	last := p.integer()
	if last < first {
		p.mistake(p.previous.at, "a range ends at its start or later, and this one starts at %d: both ends are included", first)
	}
	p.close(opening, `")"`)
	return store.Expr{Range: &store.WideRun{First: first, Last: last}}
}

var comparisons = map[string]engine.OpKind{
	"=": engine.CheckEq, "==": engine.CheckEq, "!=": engine.CheckNe, "<>": engine.CheckNe,
	"<": engine.CheckLt, "<=": engine.CheckLe, ">": engine.CheckGt, ">=": engine.CheckGe,
}

// comparison reads the rest of one.
func (p *parser) comparison(t engine.Type, opening token) store.Expr {
	if p.token.kind != word && p.token.kind != quoted {
		p.unexpected("the name of one key")
	}
	key := p.key(p.token)
	p.advance()
	p.close(opening, `")"`)
	is, ok := comparisons[p.token.text]
	if !ok || p.token.kind != symbol {
		p.unexpected("=, !=, <, <=, > or >=")
	}
	p.advance()
	return store.Expr{Key: key, Compare: &store.Comparison{Type: t, Is: is, Value: p.integer()}}
}

func (p *parser) integer() int64 {
	n, ok := httpio.ParseInt([]byte(p.token.text))
	if !ok || p.token.kind != word && p.token.kind != quoted {
		p.unexpected("a whole number from -2^63 to 2^63-1")
	}
	p.advance()
	return n
}
