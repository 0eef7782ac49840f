package api

import (
	"github.com/bitfield/bitfield/api/internal/querytext"
	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

// The fields of an expression, as indexes into exprFields.
const (
	exprKey = iota
	exprType
	exprIs
	exprValue
	exprPrefix
	exprRange
	exprOp
	exprArgs
	exprBy
)

var exprFields = []string{
	exprKey: "key", exprType: "type", exprIs: "is", exprValue: "value", exprPrefix: "prefix",
	exprRange: "range", exprOp: "op", exprArgs: "args", exprBy: "by",
}

// exprForms has the fields of each form of expression. The first form that allows all the given
// fields is the one that is meant.
var exprForms = []httpio.Fields{
	1 << exprKey,
	1<<exprKey | 1<<exprType | 1<<exprIs | 1<<exprValue,
	1 << exprPrefix,
	1 << exprRange,
	1<<exprOp | 1<<exprArgs,
	1<<exprOp | 1<<exprArgs | 1<<exprBy,
}

// An exprDecoder reads one expression and those within it. It enforces the limits as it reads, so a
// huge expression is refused early.
type exprDecoder struct {
	*httpio.Decoder
	database int
	terms    int
}

// decodedExpr holds the fields of one expression as they were read, before they are checked against each other.
type decodedExpr struct {
	store.Expr
	comparison store.Comparison
	shifts     bool
}

// decode reads an expression at some level. A string stands for the key of that name.
func (d *exprDecoder) decode(depth int) (store.Expr, error) {
	if depth > store.MaxExprDepth {
		return store.Expr{}, problem.Errorf(problem.TooLarge, "%s", querytext.TooDeep)
	}
	var x decodedExpr
	if d.AtText() {
		err := d.field(&x, exprKey, depth)
		return x.Expr, err
	}
	given, err := d.Object(exprFields, func(field int) error { return d.field(&x, field, depth) })
	if err == nil {
		err = x.complete(given)
	}
	return x.Expr, err
}

// field reads the value of one of x's fields.
func (d *exprDecoder) field(x *decodedExpr, field, depth int) (err error) {
	if field == exprKey || field == exprPrefix || field == exprRange {
		d.terms++
	}
	if d.terms > store.MaxExprKeys {
		return problem.Errorf(problem.TooLarge, "%s", querytext.TooWide)
	}
	switch field {
	case exprKey:
		x.Key, err = d.Key()
	case exprType:
		x.comparison.Type, err = decodeType(d.Decoder)
	case exprIs:
		var is int
		is, err = decodeChoice(d.Decoder, comparisons, problem.InvalidOp, "a comparison")
		x.comparison.Is = engine.CheckEq + engine.OpKind(is)
	case exprValue:
		x.comparison.Value, err = d.Int()
	case exprPrefix:
		x.Prefix, err = d.prefix()
	case exprRange:
		x.Range = new(store.WideRun)
		*x.Range, err = decodeRange(d.Decoder)
	case exprOp:
		err = d.operator(x)
	case exprArgs:
		err = d.Array(store.MaxExprKeys, func() error {
			arg, err := d.decode(depth + 1)
			x.Args = append(x.Args, arg)
			return err
		})
	case exprBy:
		x.Shift, err = d.Int()
	}
	return err
}

func (d *exprDecoder) prefix() (*store.Prefix, error) {
	name, err := d.Text()
	if len(name) > store.MaxKeyLength {
		return nil, problem.Errorf(problem.InvalidKey, "a prefix has at most %d bytes, not %d", store.MaxKeyLength, len(name))
	}
	return &store.Prefix{Database: d.database, Name: string(name)}, err
}

func (d *exprDecoder) operator(x *decodedExpr) error {
	word, err := d.Word()
	if err != nil {
		return err
	}
	var ok bool
	x.Operator, ok = engine.ParseOperator(string(word))
	x.shifts = string(word) == "shift"
	if !ok && !x.shifts {
		return problem.Errorf(problem.InvalidOp, "%s is not an operator: use and, or, xor, not, diff, diff1, andor, one or shift", problem.Quote(word))
	}
	return nil
}

// complete checks that the given fields make an expression, and finishes x.Expr.
func (x *decodedExpr) complete(given httpio.Fields) error {
	if err := checkForm(given); err != nil {
		return err
	}
	switch {
	case given.Has(exprType):
		x.Compare = new(x.comparison)
	case x.shifts && !given.Has(exprBy):
		return httpio.Missing("by")
	case x.shifts && len(x.Args) != 1:
		return problem.Errorf(problem.InvalidValue, `"shift" takes exactly one argument`).At("args")
	case x.shifts:
		x.Operator = engine.Or
	case given.Has(exprBy):
		return problem.Errorf(problem.UnknownField, `only the op "shift" takes "by": remove it`).At("by")
	case given.Has(exprOp):
		return problem.Within(checkOperands(x.Operator, len(x.Args), "argument"), "args")
	}
	return nil
}

func checkForm(given httpio.Fields) error {
	for _, form := range exprForms {
		if given == 0 || given&^form != 0 {
			continue
		}
		for field, name := range exprFields {
			if form.Has(field) && !given.Has(field) {
				return httpio.Missing(name)
			}
		}
		return nil
	}
	return problem.Errorf(problem.InvalidValue, `an expression has one of these: a "key", which "type", "is" and "value" may compare; a "prefix"; a "range"; or an "op" and its "args"`)
}

func parseOperator(name string) (engine.Operator, error) {
	operator, ok := engine.ParseOperator(name)
	if !ok {
		return 0, problem.Errorf(problem.InvalidOp, "%s is not an operator: use and, or, xor, not, diff, diff1, andor or one", problem.Quote(name))
	}
	return operator, nil
}

func checkOperands(operator engine.Operator, n int, noun string) error {
	switch {
	case operator.Accepts(n):
		return nil
	case operator == engine.Not:
		return problem.Errorf(problem.InvalidValue, "%q takes exactly one %s", operator, noun)
	case operator.Accepts(1):
		return problem.Errorf(problem.InvalidValue, "%q takes at least one %s", operator, noun)
	default:
		return problem.Errorf(problem.InvalidValue, "%q takes at least two %ss", operator, noun)
	}
}
