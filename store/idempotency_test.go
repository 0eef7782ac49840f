package store

import (
	"context"
	"errors"
	"reflect"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/bitfield/bitfield/engine"
)

func once(request string, commands ...Command) *Once {
	return &Once{Key: PrivateKey("once"), Request: []byte(request), Retention: hour, Commands: commands, Memo: []byte(request)}
}

func TestARepeatGetsTheFirstOutputsEvenAfterACrash(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, 0)
		commands := func() []Command {
			return []Command{
				incr("k", "u8", 0, 1), &Batch{Steps: []*Bitfield{incr("k", "u8", 0, 1)}},
				&Append{Key: key("k"), Data: Bytes([]byte{9})}, &Patch{Key: key("k"), Offset: 2, Data: Bytes([]byte{7})},
				&SetBits{Key: key("s"), Bit: true, Positions: NewPositions([]Run{{1, 5}})},
				&Query{Expr: Expr{Key: key("s")}, Store: key("q"), Limit: 2}, &BitOp{Dest: key("b"), Sources: []Key{key("q")}},
				&Query{Expr: Expr{Operator: engine.Or, Args: []Expr{{Key: key("s")}, {Key: key("no")}, {Prefix: &Prefix{Name: "no"}}}}, Store: key("k2"), StatsKey: key("k"), StatsType: fieldType("i2")},
				&Expire{Key: key("b"), Expiry: After(9), IfNone: true}, &Persist{Key: key("b")},
				&Copy{From: key("b"), To: key("c")}, &Rename{From: key("c"), To: key("d")},
				&Set{Key: key("e"), If: IfMissing}, &Delete{Keys: []Key{key("q")}},
			}
		}
		first, again := once("a", commands()...), once("a", commands()...)
		r.do(first)
		r.crash()
		r.open()
		again.Memo = nil
		r.do(again)
		for _, c := range first.Commands {
			forgetFound(c)
		}
		if first.Repeated || !again.Repeated || string(again.Memo) != "a" || !reflect.DeepEqual(first.Commands, again.Commands) {
			t.Errorf("first %+v, again %+v", first, again)
		}
		r.want("k", []byte{2, 9, 7})

		for _, c := range []Command{once("b", incr("k", "u8", 0, 1)), &Recall{Key: first.Key, Request: []byte("b")}} {
			if err := r.Do(context.Background(), c); !errors.Is(err, ErrReused) {
				t.Errorf("%T of another request gave %v", c, err)
			}
		}
		r.clock.Add(hour)
		r.do(once("b", incr("k", "u8", 0, 1)))
		r.want("k", []byte{3, 9, 7})
	})
}

func TestRacingRepeatsApplyOnce(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, 0)
		var firsts atomic.Int32
		var wg sync.WaitGroup
		for range 20 {
			wg.Go(func() {
				add := incr("k", "u8", 0, 1)
				o := once("a", add)
				if err := r.Do(context.Background(), o); err != nil || add.Results[0].Value != 1 {
					t.Errorf("got %v: %v", add.Results, err)
				} else if !o.Repeated {
					firsts.Add(1)
				}
			})
		}
		wg.Wait()
		if firsts.Load() != 1 {
			t.Errorf("%d were first", firsts.Load())
		}
	})
}

func TestAFalseCheckIsRememberedButAFailedGuardIsNot(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, 0)
		if err := r.Do(context.Background(), once("a", &Require{Key: key("k"), Exists: true})); !errors.Is(err, ErrPrecondition) {
			t.Fatalf("got %v", err)
		}
		for range 2 {
			checked := incr("k", "u8", 0, 1)
			checked.Ops = append(checked.Ops, engine.Op{Kind: engine.CheckEq, Type: fieldType("u8"), Value: 6})
			if failed, ok := errors.AsType[*CheckError](r.Do(context.Background(), once("b", checked))); !ok || failed.Value != 1 {
				t.Fatalf("got %v", failed)
			}
			r.set("k", []byte{5})
		}
	})
}
