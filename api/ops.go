package api

import (
	"bytes"
	"slices"
	"strconv"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/httpio"
	"github.com/bitfield/bitfield/internal/problem"
	"github.com/bitfield/bitfield/store"
)

const maxOps = 100_000

// The fields of an op, as indexes into opFields.
const (
	fieldOp = iota
	fieldType
	fieldOffset
	fieldValue
	fieldOverflow
	fieldIs
)

// The values of "op", as indexes into opNames and opForms.
const (
	opGet = iota
	opSet
	opIncrBy
	opOverflow
	opCheck
)

const (
	addressFields = 1<<fieldOp | 1<<fieldType | 1<<fieldOffset
	writeFields   = addressFields | 1<<fieldValue
)

var (
	opFields      = []string{fieldOp: "op", fieldType: "type", fieldOffset: "offset", fieldValue: "value", fieldOverflow: "overflow", fieldIs: "is"}
	opNames       = []string{opGet: "get", opSet: "set", opIncrBy: "incrby", opOverflow: "overflow", opCheck: "check"}
	overflowNames = []string{engine.Wrap: "wrap", engine.Sat: "sat", engine.Fail: "fail"}
	comparisons   = []string{"eq", "ne", "lt", "le", "gt", "ge"} // in the order of the op kinds, starting at engine.CheckEq

	opForms = [...]struct {
		kind               engine.OpKind
		required, optional httpio.Fields
	}{
		opGet:      {kind: engine.Get, required: addressFields},
		opSet:      {kind: engine.Set, required: writeFields, optional: 1 << fieldOverflow},
		opIncrBy:   {kind: engine.IncrBy, required: writeFields, optional: 1 << fieldOverflow},
		opCheck:    {kind: engine.CheckEq, required: writeFields | 1<<fieldIs},
		opOverflow: {required: 1<<fieldOp | 1<<fieldOverflow},
	}
)

// An opList is the command that a JSON list of ops makes.
type opList struct {
	store.Bitfield
	modes []int // the indexes in the JSON list of the overflow ops, which are not in Ops
	ttl   ttl
	form  listForm
}

// decodedOp holds the fields of one op as they were read, before they are checked
// against each other.
type decodedOp struct {
	given    httpio.Fields
	op       engine.Op
	name, is int
	offset   []byte
	isBool   bool // the value was true or false
}

// opsOrOp has "ops", and then the fields of an op.
var opsOrOp = append([]string{"ops"}, opFields...)

// decodeObject reads an object with the given fields, of which the first is "ops". It calls other
// for the rest. The fields of a single op may stand in the place of "ops".
func (l *opList) decodeObject(d *httpio.Decoder, names []string, readOnly bool, other func(field int) error) (httpio.Fields, error) {
	if d.PeekField(opsOrOp) <= 0 {
		given, err := d.Object(names, func(field int) error {
			if field == 0 {
				return l.decode(d, readOnly)
			}
			return other(field)
		})
		if err == nil && !given.Has(0) {
			err = httpio.Missing("ops")
		}
		return given, err
	}
	l.form = listForm{unnamed: true, single: true}
	var f decodedOp
	given, err := d.Object(slices.Concat(names, opFields), func(field int) error {
		switch {
		case field == 0:
			return problem.Errorf(problem.InvalidValue, `this object has the fields of an op too: move them into "ops"`)
		case field < len(names):
			return other(field)
		}
		return f.decodeField(d, field-len(names))
	})
	if err != nil {
		return 0, err
	}
	f.given = given >> len(names)
	return given, l.add(&f, new(engine.Overflow), readOnly)
}

// decode reads the list. It allocates nothing per op.
func (l *opList) decode(d *httpio.Decoder, readOnly bool) error {
	mode := engine.Wrap
	l.form.single = !d.AtArray()
	return d.OneOrMany(maxOps, func() (err error) {
		f := decodedOp{op: engine.Op{Overflow: mode}}
		f.given, err = d.Object(opFields, func(field int) error { return f.decodeField(d, field) })
		if err != nil {
			return err
		}
		return l.add(&f, &mode, readOnly)
	})
}

func (f *decodedOp) decodeField(d *httpio.Decoder, field int) (err error) {
	switch field {
	case fieldOp:
		f.name, err = decodeChoice(d, opNames, problem.InvalidOp, "an op")
	case fieldType:
		f.op.Type, err = decodeType(d)
	case fieldOffset:
		f.offset, err = d.Numeral()
	case fieldValue:
		if d.AtBool() {
			bit, err := d.Bool()
			f.op.Value, f.isBool = bitValue(bit), true
			return err
		}
		f.op.Value, err = d.Int()
	case fieldOverflow:
		var i int
		i, err = decodeChoice(d, overflowNames, problem.InvalidOverflow, "an overflow mode")
		f.op.Overflow = engine.Overflow(i)
	case fieldIs:
		f.is, err = decodeChoice(d, comparisons, problem.InvalidOp, "a comparison")
	}
	return err
}

// add checks an op and appends it. An overflow op is not appended: it sets mode for
// the ops that follow.
func (l *opList) add(f *decodedOp, mode *engine.Overflow, readOnly bool) error {
	op, form := f.op, &opForms[f.name]
	if f.given&^form.optional != form.required {
		return wrongFields(f.name, f.given)
	}
	if f.name == opOverflow {
		*mode, l.modes = op.Overflow, append(l.modes, len(l.Ops)+len(l.modes))
		return nil
	}
	op.Kind = form.kind + engine.OpKind(f.is)
	if readOnly && op.Writes() {
		return problem.Errorf(problem.InvalidOp, "bitfield_ro only reads: send %q to bitfield", opNames[f.name]).At("op")
	}
	if f.isBool && op.Type != engine.Bit {
		return problem.Errorf(problem.InvalidValue, "true and false are values of u1 alone: give an integer for %s", op.Type).At("value")
	}
	offset, ok := parseOffset(op.Type, f.offset)
	if !ok {
		return problem.Errorf(problem.InvalidOffset, `%s is not an offset: use a bit, or "#n" for the nth %s, so that the field lies within bits 0 to %d`,
			problem.Quote(f.offset), op.Type, int64(engine.MaxWideOffset)).At("offset")
	}
	l.Ops = append(l.Ops, op.WithOffset(offset))
	return nil
}

// explain returns the problem for a check in l that was false.
func (l *opList) explain(failed *store.CheckError) *problem.Problem {
	op, place := l.Ops[failed.Op], failed.Op
	for _, mode := range l.modes {
		if mode <= place {
			place++
		}
	}
	p := problem.Errorf(problem.CheckFailed, "the %s at bit %d holds %d, so the check %q %d is false and nothing was applied",
		op.Type, op.WideOffset(), failed.Value, comparisons[op.Kind-engine.CheckEq], op.Value)
	p.ValueText = strconv.FormatInt(failed.Value, 10)
	return p.At(l.form.path("ops", place)...)
}

// A listForm says what a body has left out of a list's usual form, so that a pointer can fit that body.
type listForm struct {
	unnamed bool // the list is not in a field of its own
	single  bool // its one item has no brackets
}

// path returns the path to item i of the list.
func (f listForm) path(name string, i int) (path []string) {
	if !f.unnamed {
		path = append(path, name)
	}
	if !f.single {
		path = append(path, strconv.Itoa(i))
	}
	return path
}

func decodeChoice(d *httpio.Decoder, names []string, code problem.Code, what string) (int, error) {
	word, err := d.Word()
	if err != nil {
		return 0, err
	}
	i := httpio.Match(names, word)
	if i < 0 {
		return 0, problem.Errorf(code, "%s is not %s: use %s", problem.Quote(word), what, problem.List(names, "or"))
	}
	return i, nil
}

func decodeType(d *httpio.Decoder) (engine.Type, error) {
	word, err := d.Word()
	if err != nil {
		return engine.Type{}, err
	}
	return parseType(word)
}

func parseType(word []byte) (engine.Type, error) {
	t, err := engine.ParseType(word)
	if err != nil {
		return t, problem.Errorf(problem.InvalidType, "%s is not a field type: use i1 to i64 or u1 to u63", problem.Quote(word))
	}
	return t, nil
}

func parseOffset(t engine.Type, text []byte) (int64, bool) {
	digits, indexed := bytes.CutPrefix(text, []byte("#"))
	n, ok := httpio.ParseInt(digits)
	if !ok {
		return 0, false
	}
	offset, err := t.WideOffset(n, indexed)
	return offset, err == nil
}

// wrongFields returns the problem for the first field that the op lacks, or has but
// does not take.
func wrongFields(name int, given httpio.Fields) error {
	form := opForms[name]
	for i, field := range opFields {
		switch {
		case form.required.Has(i) && !given.Has(i):
			return httpio.Missing(field)
		case given.Has(i) && !(form.required | form.optional).Has(i):
			return problem.Errorf(problem.UnknownField, "the op %q takes no %q: remove it", opNames[name], field).At(field)
		}
	}
	return nil
}

// appendResults appends the JSON object that answers ops.
func appendResults(b []byte, ops []engine.Op, results []engine.Result) []byte {
	b = appendList(append(b, `{"results":`...), results, "")
	for _, op := range ops {
		if op.Type.Bits() > exactBits {
			b = appendList(append(b, `,"results_text":`...), results, `"`)
			break
		}
	}
	return append(b, '}')
}

func appendList(b []byte, results []engine.Result, quote string) []byte {
	b = append(b, '[')
	for i, result := range results {
		if i > 0 {
			b = append(b, ',')
		}
		if result.Failed {
			b = append(b, "null"...)
			continue
		}
		b = appendInt(b, result.Value, quote)
	}
	return append(b, ']')
}
