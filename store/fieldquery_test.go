package store

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/big"
	"slices"
	"sync"
	"testing"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/budget"
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/scan"
	"github.com/bitfield/bitfield/store/internal/wire"
)

func compare(name, typ string, is engine.OpKind, value int64) Expr {
	return Expr{Key: key(name), Compare: &Comparison{fieldType(typ), is, value}}
}

func apply(operator engine.Operator, args ...Expr) Expr { return Expr{Operator: operator, Args: args} }

func prefixed(name string) Expr { return Expr{Prefix: &Prefix{Name: name}} }

func TestAQueryReadsNoChunkOfFieldsThatItHasRuledOut(t *testing.T) {
	t.Parallel()
	const fields = 3 * chunk.Bits
	r := newSingleRig(t, 0)
	r.set("age", noise(1, fields))
	r.set("spend", noise(2, 2*fields))
	tiers := make([]byte, fields/2)
	tiers[chunk.Size+5] = 0x03
	r.set("tier", tiers)
	r.do(&SetBits{Key: key("few"), Bit: true, Positions: NewPositions([]Run{{7, 900}, {chunk.Bits + 9, chunk.Bits + 9}})})
	few, adult, rich := Expr{Key: key("few")}, compare("age", "u8", engine.CheckGe, 18), compare("spend", "u16", engine.CheckLt, 60_000)
	for name, c := range map[string]struct {
		query Query
		loads int64
	}{
		"a bitmap":            {Query{Expr: apply(engine.And, adult, few)}, 2},
		"a range":             {Query{Expr: apply(engine.And, rich, Expr{Range: &WideRun{0, 99}})}, 1},
		"an earlier term":     {Query{Expr: apply(engine.And, compare("tier", "u4", engine.CheckEq, 3), adult)}, 1},
		"an outer term":       {Query{Expr: apply(engine.And, few, apply(engine.Or, adult, rich))}, 4},
		"a diff":              {Query{Expr: apply(engine.Diff, few, adult)}, 2},
		"a shift":             {Query{Expr: apply(engine.And, Expr{Key: few.Key, Shift: chunk.Bits}, adult)}, 2},
		"the result of stats": {Query{Expr: few, StatsKey: key("spend"), StatsType: fieldType("u16")}, 2},
	} {
		r.reopen()
		r.do(&c.query)
		if loads := int64(r.Stats().ChunkLoads); loads != c.loads {
			t.Errorf("%s left %d chunks to load, want %d", name, loads, c.loads)
		}
	}
}

func TestALargeQueryIsSplitAmongTheCores(t *testing.T) {
	t.Parallel()
	const fields, by = 3_000_000, 70_001
	r, a, b := newSingleRig(t, 1<<20), noise(1, fields*7/8), noise(2, fields*12/8)
	r.set("a", a)
	r.set("b", b)
	u7, i12 := fieldType("u7"), fieldType("i12")
	var count, selected, sum int64
	for i := range uint64(fields) {
		if u7.Get(a, i*7) >= 18 {
			continue
		}
		count++
		if i+by < fields {
			selected, sum = selected+1, sum+i12.Get(b, (i+by)*12)
		}
	}
	x := compare("a", "u7", engine.CheckLt, 18)
	x.Shift = by
	plain, summed := &Query{Expr: x}, &Query{Expr: x, StatsKey: key("b"), StatsType: i12}
	r.do(plain, summed)
	if plain.Count != count || summed.Count != count || summed.Stats.Count != selected || summed.Stats.Sum.Cmp(big.NewInt(sum)) != 0 {
		t.Errorf("got %d, %d and %+v, want %d, and the sum %d of %d", plain.Count, summed.Count, summed.Stats, count, sum, selected)
	}
}

func TestAPrefixFindsTheKeysThatExist(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, 0)
		r.stopReaper()
		mark := func(name string, bit int) Command { return incr(name, "u1", uint32(bit), 1) }
		r.do(mark("day:flushed", 5000), &Flush{})
		var marks []Command
		for i := range 700 { // more than one Or takes
			marks = append(marks, mark(fmt.Sprint("day:", i), i))
		}
		r.do(marks...)
		r.must(r.Checkpoint())
		other, err := ParseKeyIn(1, "day:0")
		r.must(err)
		r.do(mark("day", 5001), mark("day;", 5002), mark("day:", 700), &Set{Key: other, Data: Bytes([]byte{0, 0xFF})},
			&Delete{Keys: []Key{key("day:1")}}, &Expire{Key: key("day:2"), Expiry: After(5)})
		r.clock.Add(5)
		read, elsewhere := &Query{Expr: prefixed("day:")}, &Query{Expr: Expr{Prefix: &Prefix{Database: 1}}}
		stored := &Query{Expr: prefixed("day:"), Store: key("day:all")}
		r.do(read, elsewhere)
		r.do(mark("day:new", 701), stored)
		if read.Count != 699 || elsewhere.Count != 8 || stored.Count != 700 {
			t.Errorf("counted %d, %d in another database, and stored %d", read.Count, elsewhere.Count, stored.Count)
		}
		want, _ := r.get("day:all")
		r.crash()
		r.open()
		r.want("day:all", want)
	})
}

// A writer keeps moving one bit to a key with a new name, and one unit between two fields.
func TestAQuerySeesOneMomentOfAllItsKeys(t *testing.T) {
	t.Parallel()
	const keys = 1200 // so that a query releases the lock several times
	r := newSingleRig(t, 32<<10)
	var marks []Command
	for i := range keys {
		marks = append(marks, incr(fmt.Sprintf("p:%04d", i), "u1", 0, 1))
	}
	r.do(append(marks, incr("p:0000 moving", "u1", 1, 1), incr("n", "u8", 8, 7))...)
	var writer sync.WaitGroup
	defer writer.Wait()
	done := make(chan struct{})
	writer.Go(func() {
		defer close(done)
		for i, from := 1, key("p:0000 moving"); i <= 150; i++ {
			to, at := fmt.Sprintf("p:%04d moving", i*401%keys), uint32(1+i%2)
			if err := r.try(&Delete{Keys: []Key{from}}, incr(to, "u1", at, 1), incr("n", "u8", 8*(3-at), -7), incr("n", "u8", 8*at, 7)); err != nil {
				t.Error(err)
			}
			from = key(to)
		}
	})
	for running := true; running; {
		select {
		case <-done:
			running = false
		default:
		}
		q := &Query{Expr: prefixed("p:"), StatsKey: key("n"), StatsType: fieldType("u8")}
		r.do(q)
		if q.Count != 2 || q.Stats.Sum.Int64() != 7 {
			t.Fatalf("saw %d bits and the sum %s", q.Count, q.Stats.Sum)
		}
	}
}

func TestAPrefixIsEstimatedByItsKeys(t *testing.T) {
	t.Parallel()
	r := newSingleRig(t, 0)
	dense := &Set{Key: key("day:new"), Data: Bytes(noise(1, 20*chunk.Size))}
	if e := r.estimateOf(dense, &Query{Expr: prefixed("day:"), Store: key("out")}); e.disk < 40*chunk.Size {
		t.Errorf("a union with a key from the same step was estimated at %d bytes", e.disk)
	}
	var marks []Command
	for i := range 2000 {
		marks = append(marks, incr(fmt.Sprint("day:", i), "u1", 0, 1))
	}
	r.do(marks...)
	for limit, want := range map[int64]error{1 << 20: ErrTooLarge, 12 << 20: nil} {
		var account budget.Account
		account.Init(budget.New(limit))
		if err := r.Do(budget.WithAccount(t.Context(), &account), &Query{Expr: prefixed("day:")}); !errors.Is(err, want) {
			t.Errorf("within %d bytes it gave %v", limit, err)
		}
	}
}

func TestAnEstimateLetsOnlyRangesOfOneOriginCancel(t *testing.T) {
	t.Parallel()
	const chunks = 1 << 15
	r := newSingleRig(t, 0)
	r.do(incr("a", "u1", chunks*chunk.Bits-1, 1), incr("b", "u1", chunks*chunk.Bits-1, 1))
	zeros := func(name string) Expr { return compare(name, "u1", engine.CheckEq, 0) }
	notB, all := apply(engine.Not, Expr{Key: key("b")}), Expr{Range: &WideRun{0, chunks*chunk.Bits - 1}}
	for i, c := range []struct {
		x, y    Expr
		cancels bool
	}{{zeros("a"), zeros("b"), false}, {all, zeros("b"), false}, {zeros("b"), zeros("b"), true}, {notB, notB, true}, {all, all, true}} {
		// The deletion shortens b after the estimate has seen it.
		disk := r.estimateOf(&Delete{Keys: []Key{key("b")}}, &Query{Expr: apply(engine.Xor, c.x, c.y), Store: key("out")}).disk
		if (disk < chunks) != c.cancels {
			t.Errorf("case %d was estimated at %d bytes", i, disk)
		}
	}
}

func TestAnAndThatFindsNothingIsEstimatedAndCanBeStopped(t *testing.T) {
	t.Parallel()
	const chunks, ranges = 4000, 500
	r := newSingleRig(t, 0)
	var even, odd []Run
	for i := uint32(0); i < chunks*chunk.Bits; i += 2 * chunk.Bits {
		even, odd = append(even, Run{i, i}), append(odd, Run{i + chunk.Bits, i + chunk.Bits})
	}
	r.do(&SetBits{Key: key("even"), Bit: true, Positions: NewPositions(even)}, &SetBits{Key: key("odd"), Bit: true, Positions: NewPositions(odd)})
	args := append(slices.Repeat([]Expr{{Range: &WideRun{0, 1 << 62}}}, ranges), Expr{Key: key("even")}, Expr{Key: key("odd")})
	q := &Query{Expr: apply(engine.And, args...)}
	if work := r.estimateOf(q).work; work < chunks*ranges*planWork {
		t.Errorf("it was estimated at %d bytes of work", work)
	}
	tx := newTxn(r.keys, 0, r.scratch)
	defer tx.discard()
	var expr *scan.Expr
	r.must(tx.Inspect(func() (err error) {
		expr, _, _, err = q.lookUp(&tx, tx.pin)
		return err
	}))
	ctx, leave := context.WithCancel(t.Context())
	leave()
	if _, _, err := expr.List(ctx, 0, 1); !errors.Is(err, context.Canceled) {
		t.Errorf("a listing whose caller had left gave %v", err)
	}
}

func TestAPrefixCountsTheDeletedKeysThatItPasses(t *testing.T) {
	t.Parallel()
	r, gone := newSingleRig(t, 0), &Delete{}
	for i := range 100 {
		gone.Keys = append(gone.Keys, key(fmt.Sprint("day:", i)))
		r.do(&Set{Key: gone.Keys[i]})
	}
	release, err := r.db.Checkpoints.RunAndHold()
	r.must(err)
	defer release()
	r.do(gone)
	within, before := r.estimateOf(&Query{Expr: prefixed("day:")}).work, r.estimateOf(&Query{Expr: prefixed("a")}).work
	if within < 100*listWork || before >= listWork {
		t.Errorf("their prefix takes %d bytes of work, and an earlier one %d", within, before)
	}
}

func TestAMalformedQueryIsRefusedAlsoInAReplay(t *testing.T) {
	t.Parallel()
	r := newSingleRig(t, 0)
	all := &WideRun{0, 7}
	for _, q := range []Query{
		{Expr: Expr{Key: key("a"), Range: all}},
		{Expr: Expr{Range: all, Compare: &Comparison{engine.Bit, engine.CheckEq, 1}}},
		{Expr: Expr{Key: key("a"), Compare: &Comparison{Is: engine.CheckEq}}},
		{Expr: Expr{Key: key("a"), Compare: &Comparison{Type: engine.Bit, Is: engine.Set}}},
		{Expr: Expr{Prefix: &Prefix{Database: -1}}},
		{Expr: Expr{Range: &WideRun{-1, 7}}},
		{Expr: Expr{Range: &WideRun{8, 7}}},
		{Expr: Expr{Range: all}, StatsKey: key("a")},
	} {
		q.Store = key("out")
		if err := r.try(&q); !errors.Is(err, ErrInvalidCommand) {
			t.Errorf("%+v gave %v", q, err)
		}
	}
	r.crash()
	r.open()
	r.want("out", nil)
}

func TestAQueryDecodesAReceiptOfFormat1(t *testing.T) {
	old := wire.Encoder(nil)
	codeOutputs(&old, []Command{&Query{Store: key("k"), Count: 3, Page: Page{[]int64{1}, 4}, narrow: true}, &Delete{Count: 9}})
	q, next, c := &Query{Store: key("k")}, &Delete{}, wire.Decoder(old.Buffer())
	codeOutputs(&c, []Command{q, next})
	if c.Finish() != nil || q.Count != 3 || q.Page.Next != 4 || next.Count != 9 {
		t.Errorf("got %+v and %+v", q, next)
	}
}

// fieldExpr is expr with ranges, shifts, prefixes and comparisons.
func (w *wideWalk) fieldExpr(depth int) (x Expr) {
	k := wideKeys[w.rand.IntN(len(wideKeys))]
	switch choice := w.rand.IntN(5); {
	case depth > 0 && choice > 0:
		x.Operator = engine.Operator(w.rand.IntN(8))
		for !x.Operator.Accepts(len(x.Args)) || x.Operator != engine.Not && w.rand.IntN(2) == 0 {
			x.Args = append(x.Args, w.fieldExpr(depth-1))
		}
	case choice == 1:
		x.Range = new(w.span(k, engine.MaxWideOffset))
	case choice == 2:
		x.Prefix = &Prefix{}
	case choice == 3:
		x.Key = k
	default:
		x = Expr{Key: k, Compare: &Comparison{w.fieldType(), engine.CheckEq + engine.OpKind(w.rand.IntN(6)), w.rand.Int64N(5) - 2}}
	}
	if w.rand.IntN(3) == 0 {
		x.Shift = []int64{w.position(k), -w.position(k), w.rand.Int64N(200) - 100, math.MinInt64}[w.rand.IntN(4)]
	}
	return x
}

// fieldSpans returns the result of a fieldExpr, without its length.
func (w *wideWalk) fieldSpans(x Expr, size int64) (result spanSet) {
	var args []spanSet
	for _, arg := range x.Args {
		args = append(args, w.fieldSpans(arg, size))
	}
	switch {
	case x.Compare != nil:
		result = w.model[x.Key].compared(*x.Compare)
	case x.Key != "":
		result = w.model[x.Key]
	case x.Prefix != nil:
		result = combineSpans(engine.Or, w.model[wideKeys[0]], w.model[wideKeys[1]], w.model[wideKeys[2]])
	case x.Range != nil:
		result = spansOf(*x.Range)
	case x.Operator == engine.Not:
		result = args[0].within(false, 0, size-1)
	default:
		result = combineSpans(x.Operator, args...)
	}
	return result.shifted(x.Shift)
}

func (w *wideWalk) fieldQuery(k Key) {
	q := &Query{Expr: w.fieldExpr(2), Size: w.position(k), HasSize: true, Start: w.position(k), Limit: 50, StatsKey: k, StatsType: w.fieldType()}
	want := w.fieldSpans(q.Expr, q.Size)
	err := w.Do(w.t.Context(), q)
	if want.count() == 1<<63 && errors.Is(err, ErrTooLarge) {
		return
	}
	// The sign of a selected field is found without adding them up.
	selected := func(is engine.OpKind) uint64 {
		return combineSpans(engine.And, want, w.model[k].compared(Comparison{q.StatsType, is, 0})).count()
	}
	negative, others := selected(engine.CheckLt), selected(engine.CheckGe)
	listed := want.within(true, q.Start, engine.MaxWideOffset).first(q.Limit)
	if err != nil || uint64(q.Count) != want.count() || !slices.Equal(q.Page.Positions, listed) ||
		uint64(q.Stats.Count) != negative+others || (q.Stats.Min < 0) != (negative > 0) || (q.Stats.Max > 0) != (selected(engine.CheckGt) > 0) {
		w.t.Fatalf("%+v gave %v, want %d bits, %v, and %d+%d fields", q, err, want.count(), listed, negative, others)
	}
}
