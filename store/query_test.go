package store

import (
	"context"
	"errors"
	"fmt"
	"math/big"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
)

// patchwork makes values whose chunks are empty, full, sparse or dense, so that
// every shortcut meets every other.
func patchwork(r *rig, random *rand.Rand, chunks int) map[Key]*plain {
	values := map[Key]*plain{key("missing"): {}}
	for k := range 5 {
		var b []byte
		for range 1 + random.IntN(chunks) {
			part := make([]byte, chunk.Size)
			switch random.IntN(4) {
			case 0:
				chunk.Fill(part, true, 0, chunk.Bits)
			case 1:
				part[random.IntN(chunk.Size)], part[0] = 0x21, 0x80
			case 2:
				part = noise(byte(random.Uint32()), chunk.Size)
			}
			b = append(b, part...)
		}
		b = b[:len(b)-random.IntN(2)*random.IntN(chunk.Size)]
		r.set(fmt.Sprint(k), b)
		values[key(fmt.Sprint(k))] = &plain{bytes: b}
	}
	return values
}

func randomExpr(random *rand.Rand, depth int) Expr {
	if depth == 0 || random.IntN(5) == 0 {
		return Expr{Key: key([]string{"0", "1", "2", "3", "4", "missing"}[random.IntN(6)])}
	}
	x := Expr{Operator: engine.Operator(random.IntN(8))}
	for n := random.IntN(4); !x.Operator.Accepts(len(x.Args)) || (len(x.Args) < n && x.Operator != engine.Not); {
		x.Args = append(x.Args, randomExpr(random, depth-1))
	}
	return x
}

func naive(x Expr, values map[Key]*plain, size int64) *plain {
	if x.Key != "" {
		return values[x.Key]
	}
	var args []*plain
	for _, arg := range x.Args {
		args = append(args, naive(arg, values, size))
	}
	if x.Operator != engine.Not {
		return combine(x.Operator, args)
	}
	result := &plain{bytes: make([]byte, (size+7)/8)}
	for i := range size {
		result.setBit(i, 1-args[0].bit(i))
	}
	return result
}

func TestQueriesAgreeWithANaiveModel(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r, random := newRig(t, 48<<10), rand.New(rand.NewPCG(5, 5))
		var values map[Key]*plain
		for round := range 80 {
			if round%10 == 0 {
				values = patchwork(r, random, 3)
			}
			q := Query{Expr: randomExpr(random, 1+round%3), Start: random.Int64N(2 * chunk.Bits), Limit: 1 + random.IntN(50)}
			var size int64
			q.Expr.keys(func(use keyUse) { size = max(size, int64(len(values[use.key].bytes))*8) })
			q.HasSize = random.IntN(2) == 0
			if q.HasSize {
				size = []int64{0, 13, chunk.Bits, 3*chunk.Bits + 5}[random.IntN(4)]
				q.Size = size
			}
			result := naive(q.Expr, values, size)
			end := int64(len(result.bytes)) * 8
			var want Page
			for at := result.find(true, q.Start, end); at >= 0 && want.Next == 0; at = result.find(true, at+1, end) {
				if len(want.Positions) == q.Limit {
					want.Next = at
				} else {
					want.Positions = append(want.Positions, at)
				}
			}
			stored := q
			stored.Store = key("result")
			r.do(&q, &stored)
			for _, got := range []Query{q, stored} {
				if got.Count != result.count(0, end) || !reflect.DeepEqual(got.Page, want) {
					t.Fatalf("round %d: got %+v, want count %d and %+v", round, got, result.count(0, end), want)
				}
			}
			if round%20 == 0 {
				r.crash()
				r.open()
			}
			r.want("result", append([]byte(nil), result.bytes...))
		}
	})
}

func TestAQuerySkipsWhatCountsRuleOutAndSplitsTheRest(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, 64<<10)
		a, b := noise(1, 300*chunk.Size), noise(2, 300*chunk.Size)
		r.set("a", a)
		r.set("b", b)
		r.do(incr("far", "u1", engine.MaxOffset, 1))
		r.reopen()
		leaf := func(name string) Expr { return Expr{Key: key(name)} }
		ruledOut := &Query{Expr: Expr{Operator: engine.Not, Args: []Expr{{Operator: engine.Or, Args: []Expr{leaf("a"), {Args: []Expr{leaf("b"), leaf("far")}}}}}}}
		r.do(ruledOut)
		if ruledOut.Count != 1<<32-int64(engine.Count(a)) || r.Stats().ChunkLoads != 0 {
			t.Errorf("count %d after %d loads", ruledOut.Count, r.Stats().ChunkLoads)
		}
		both := &Query{Expr: Expr{Args: []Expr{leaf("a"), leaf("b")}}}
		for i := range a {
			a[i] &= b[i]
		}
		r.do(both)
		if both.Count != int64(engine.Count(a)) {
			t.Errorf("count %d, want %d", both.Count, engine.Count(a))
		}

		ctx, leave := context.WithCancel(context.Background())
		tx := newTxn(r.keys, 0, r.scratch)
		err := tx.read([]Command{both}, limits{}).Err
		loads := r.Stats().ChunkLoads
		leave()
		err = tx.finish(ctx, err)
		if !errors.Is(err, context.Canceled) || r.Stats().ChunkLoads != loads {
			t.Errorf("a query whose caller had left gave %v after %d loads", err, r.Stats().ChunkLoads-loads)
		}
	})
}

func TestExpressionsPastTheirLimitsAreRefused(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, 0)
		deep, wide := Expr{Key: key("k")}, Expr{Operator: engine.Or, Args: slices.Repeat([]Expr{{Key: key("k")}}, MaxExprKeys)}
		for range MaxExprDepth - 1 {
			deep = Expr{Args: []Expr{deep}}
		}
		r.do(&Query{Expr: deep, Store: key("out")}, &Query{Expr: wide})
		for _, x := range []Expr{{Args: []Expr{deep}}, {Args: []Expr{{Args: []Expr{{Args: []Expr{deep}}}}}}, {Args: []Expr{wide, deep.Args[0]}}} {
			if err := r.Do(context.Background(), &Query{Expr: x, Store: key("out")}); !errors.Is(err, ErrTooLarge) {
				t.Errorf("got %v", err)
			}
		}
		r.crash() // the refused ones are in the log too
		r.open()
	})
}

func TestFieldsAndSummariesAgreeWithANaiveModel(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r, random := newRig(t, 48<<10), rand.New(rand.NewPCG(6, 6))
		values := patchwork(r, random, 4)
		for round, name := range []string{"u1", "i1", "u2", "i2", "u3", "u4", "i4", "i5", "u7", "u8", "i8", "u9", "i16", "u31", "i33", "u48", "i48", "u49", "u63", "i63", "i64"} {
			k, typ := key(fmt.Sprint(round%5)), fieldType(name)
			fields := int64(len(values[k].bytes)) * 8 / int64(typ.Bits())
			index := random.Int64N(20)
			for _, count := range []int64{0, 3, fields + 40} {
				want := Summary{Count: count, Sum: new(big.Int)}
				if typ.Bits() <= 8 {
					want.Counts = make([]int64, 1<<typ.Bits())
				}
				all := make([]int64, count)
				for i := range all {
					all[i] = typ.Get(values[k].bytes, uint64((index+int64(i))*int64(typ.Bits())))
					want.Sum.Add(want.Sum, big.NewInt(all[i]))
					if want.Counts != nil {
						want.Counts[all[i]-typ.Min()]++
					}
				}
				if count > 0 {
					want.Min, want.Max = slices.Min(all), slices.Max(all)
				}
				g := &Get{Key: k}
				r.do(g)
				got, err := g.Value.Summarize(context.Background(), typ, index, count)
				r.must(err)
				listed, err := g.Value.Fields(typ, index, int(count))
				r.must(err)
				g.Value.Close()
				if fmt.Sprint(got) != fmt.Sprint(want) || !slices.Equal(listed, all) {
					t.Fatalf("%d of %s from %d: got %v, want %v", count, name, index, got, want)
				}
			}
		}
	})
}

func TestAnEndlessExpressionIsRefusedBeforeItsKeysAreListed(t *testing.T) {
	r := newSingleRig(t, 0)
	cycle := make([]Expr, 1)
	cycle[0].Args = cycle
	each := &Each{Commands: []Command{&Query{Expr: cycle[0]}}}
	r.do(each)
	if !errors.Is(each.Errs[0], ErrTooLarge) {
		t.Errorf("got %v", each.Errs[0])
	}
}
