package store

import (
	"fmt"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// The limits of an Expr.
const (
	MaxExprDepth = 32   // levels, a key being one
	MaxExprKeys  = 1024 // a prefix or a range counts as one
)

// Expr is a set of positions, with a length in bits. It is one of these:
//
//   - The set bits of Key. With Compare, it is instead the indexes of the fields that compare true.
//   - The bits that are set in any key with Prefix.
//   - The positions in Range.
//   - Without any of those, the result of Operator on Args.
type Expr struct {
	Key      Key
	Operator engine.Operator
	Args     []Expr

	Compare *Comparison
	Prefix  *Prefix
	Range   *WideRun
	// Shift is added to each position of any Expr, and to its length. A position that leaves the
	// range from 0 to engine.MaxWideOffset is dropped.
	Shift int64
}

// Comparison reads a value as an array of whole fields, and compares each with Value. The length of
// its result is the number of those fields.
type Comparison struct {
	Type  engine.Type
	Is    engine.OpKind // engine.CheckEq to engine.CheckGe
	Value int64
}

// Prefix stands for the keys of a database whose names start with Name, which may be empty.
type Prefix struct {
	Database int
	Name     string
}

// internal returns how the internal forms of p's keys start.
func (p *Prefix) internal() keyspace.Key { return keyspace.Space(p.Database) + keyspace.Key(p.Name) }

// isOperator reports whether x is made of its Args.
func (x *Expr) isOperator() bool { return x.Key == "" && x.Prefix == nil && x.Range == nil }

// code leaves out what format 1 lacks, if narrow.
func (x *Expr) code(c *wire.Codec, depth int, narrow bool) {
	c.Require(depth <= MaxExprDepth+1) // One level too many is kept, so that validate refuses it on a replay too.
	x.Key.code(c)
	if !narrow {
		x.codeTerm(c)
	}
	if !x.isOperator() {
		return
	}
	wire.Uint(c, &x.Operator)
	args := x.Args
	if depth > MaxExprDepth {
		args = nil
	}
	wire.Len(c, &args)
	if c.Decoding() {
		x.Args = args
	}
	for i := range args {
		args[i].code(c, depth+1, narrow)
	}
}

func (x *Expr) codeTerm(c *wire.Codec) {
	compares, prefixed, ranged := x.Compare != nil, x.Prefix != nil, x.Range != nil
	wire.Flags(c, &compares, &prefixed, &ranged)
	wire.Int(c, &x.Shift)
	if compares {
		comparison := allocate(&x.Compare)
		codeType(c, &comparison.Type)
		wire.Uint(c, &comparison.Is)
		wire.Int(c, &comparison.Value)
	}
	if prefixed {
		codeInt(c, &allocate(&x.Prefix).Database)
		wire.Bytes(c, &x.Prefix.Name)
	}
	if ranged {
		wire.Int(c, &allocate(&x.Range).First)
		wire.Int(c, &x.Range.Last)
	}
}

// allocate returns *p, which it first makes if that is nil.
func allocate[T any](p **T) *T {
	if *p == nil {
		*p = new(T)
	}
	return *p
}

// codeInt is wire.Int for an int.
func codeInt(c *wire.Codec, n *int) {
	wide := int64(*n)
	wire.Int(c, &wide)
	if c.Decoding() {
		*n = int(wide)
	}
}

func (x *Expr) validate(depth int, terms *int) error {
	if !x.isOperator() {
		*terms++
	}
	switch {
	case depth > MaxExprDepth || *terms > MaxExprKeys:
		return fmt.Errorf("%w: an expression has up to %d levels and %d keys", ErrTooLarge, MaxExprDepth, MaxExprKeys)
	case x.Key != "" && x.Prefix != nil || x.Range != nil && (x.Key != "" || x.Prefix != nil):
		return invalid("an expression has only one of a key, a prefix and a range")
	case x.Compare != nil && (x.Key == "" || x.Compare.Type.Bits() == 0 || x.Compare.Is < engine.CheckEq || x.Compare.Is > engine.CheckGe):
		return invalid("a comparison needs a key, a valid type and the kind of a check")
	case x.Prefix != nil && !isDatabase(x.Prefix.Database):
		return errNoDatabase
	case x.Prefix != nil && len(x.Prefix.Name) > MaxKeyLength:
		return ErrInvalidKey
	case x.Range != nil && (x.Range.First < 0 || x.Range.Last < x.Range.First):
		return invalid("a range starts below 0, or ends before its start")
	case !x.isOperator():
		return nil
	case x.Operator > engine.One || !x.Operator.Accepts(len(x.Args)):
		return invalid("operator %d cannot take %d arguments", x.Operator, len(x.Args))
	}
	for i := range x.Args {
		if err := x.Args[i].validate(depth+1, terms); err != nil {
			return err
		}
	}
	return nil
}

// keys visits the keys and prefixes of a valid expression.
func (x *Expr) keys(visit func(keyUse)) {
	switch {
	case x.Key != "":
		visit(reading(x.Key))
	case x.Prefix != nil:
		visit(keyUse{key: external(x.Prefix.internal()), prefix: true})
	case x.isOperator():
		for i := range x.Args {
			x.Args[i].keys(visit)
		}
	}
}
