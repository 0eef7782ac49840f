package store

import (
	"cmp"
	"slices"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/store/internal/scan"
)

// A sourceFinder looks up what a query reads. For a query that runs, it finds values. For an
// estimate, it finds bounds on them.
type sourceFinder interface {
	// key returns an empty source for a missing key.
	key(Key) scan.Source
	prefix(*Prefix) []scan.Source
}

// A boundExpr is an Expr whose keys have been looked up.
type boundExpr struct {
	*Expr
	source  scan.Source   // of Key
	matches []scan.Source // of Prefix
	args    []boundExpr
	// reach is the length before Shift, if each Not were as long as its argument.
	reach uint64
	open  bool // compile is within it
}

func (x *boundExpr) shiftedReach() uint64 { return scan.ShiftLength(x.reach, x.Shift) }

// A binder turns a valid Expr into the form that a scan computes.
type binder struct {
	finder  sourceFinder
	query   *Query
	longest uint64       // the length of the longest key, comparison or range
	shifts  []*boundExpr // the parts that have a Shift; the longest comes first once all are known
	sources int          // how many have been looked up
	leaves  []scan.Expr  // room for them all, since a small query spends most of its time allocating
}

// bind returns q's expression for a scan, and the length of its result in bytes.
func (q *Query) bind(finder sourceFinder) (_ *scan.Expr, length int64) {
	b, root := binder{finder: finder, query: q}, boundExpr{Expr: &q.Expr}
	b.lookUp(&root)
	slices.SortFunc(b.shifts, func(x, y *boundExpr) int { return cmp.Compare(y.shiftedReach(), x.shiftedReach()) })
	b.leaves = make([]scan.Expr, 0, b.sources)
	expr, bits := b.compile(&root, scan.NoShift, &q.Expr)
	return expr, int64((bits + 7) / 8)
}

// lookUp fills in the rest of x from its Expr.
func (b *binder) lookUp(x *boundExpr) {
	if x.Shift != 0 {
		b.shifts = append(b.shifts, x)
	}
	switch {
	case x.Key != "":
		x.source = b.finder.key(x.Key)
		b.sources++
		x.reach = x.source.Bits()
		if x.Compare != nil {
			x.reach = x.source.Fields(x.Compare.Type)
		}
	case x.Prefix != nil:
		x.matches = b.finder.prefix(x.Prefix)
		b.sources += len(x.matches)
		for _, source := range x.matches {
			x.reach = max(x.reach, source.Bits())
		}
	case x.Range != nil:
		x.reach = uint64(x.Range.Last) + 1
	default:
		x.args = make([]boundExpr, len(x.Args))
		for i := range x.args {
			arg := &x.args[i]
			arg.Expr = &x.Args[i]
			b.lookUp(arg)
			x.reach = max(x.reach, arg.shiftedReach())
		}
		return
	}
	b.longest = max(b.longest, x.reach)
}

func (b *binder) leaf(shift scan.Shift, source scan.Source) *scan.Expr {
	b.leaves = append(b.leaves, shift.Bits(source))
	return &b.leaves[len(b.leaves)-1]
}

// notSize returns what a Not spans at the place that compile has reached, and the origin of that
// size for scan.Shift.Range. The shifts around the Not do not count, or it would lengthen itself.
func (b *binder) notSize(scope *Expr) (size uint64, origin any) {
	if b.query.HasSize {
		return uint64(b.query.Size), nil
	}
	if i := slices.IndexFunc(b.shifts, func(x *boundExpr) bool { return !x.open }); i >= 0 {
		size = b.shifts[i].shiftedReach()
	}
	return max(size, b.longest), scope
}

// compile returns x as it lies under the shifts around it, and its length in bits without those.
// Scope is the nearest of those shifts, or else the whole expression.
func (b *binder) compile(x *boundExpr, around scan.Shift, scope *Expr) (expr *scan.Expr, length uint64) {
	shift, length := around.After(x.Shift), x.reach
	if x.Shift != 0 {
		scope = x.Expr
	}
	x.open = true
	defer func() { x.open = false }()
	switch {
	case x.Compare != nil:
		expr = shift.Compare(x.source, engine.Op{Kind: x.Compare.Is, Type: x.Compare.Type, Value: x.Compare.Value})
	case x.Key != "":
		expr = b.leaf(shift, x.source)
	case x.Prefix != nil:
		args := make([]*scan.Expr, len(x.matches))
		for i, source := range x.matches {
			args[i] = b.leaf(shift, source)
		}
		expr = scan.Apply(engine.Or, args...)
	case x.Range != nil:
		expr = shift.Range(uint64(x.Range.First), x.reach, nil)
	case x.Operator == engine.Not:
		arg, _ := b.compile(&x.args[0], shift, scope)
		size, origin := b.notSize(scope)
		expr, length = scan.Apply(engine.Diff, shift.Range(0, size, origin), arg), size
	default:
		args := make([]*scan.Expr, len(x.args))
		length = 0
		for i := range args {
			var n uint64
			args[i], n = b.compile(&x.args[i], shift, scope)
			length = max(length, n)
		}
		expr = scan.Apply(x.Operator, args...)
	}
	return expr, scan.ShiftLength(length, x.Shift)
}
