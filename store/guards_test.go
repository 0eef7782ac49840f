package store

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/bitfield/bitfield/engine"
)

func TestARateLimitAllowsItsBurstAndSurvivesACrash(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, 0)
		limit := PrivateKey("limit")
		try := func() error {
			return r.Do(Local(t.Context()), &Allow{Key: limit, Slack: 200}, &Extend{Key: limit, By: 100}, incr("k", "u8", 0, 1))
		}
		for range 3 {
			r.must(try())
		}
		r.crash()
		r.open()
		r.clock.Add(30)
		var throttled *ThrottledError
		if err := try(); !errors.As(err, &throttled) || throttled.Wait != 70*time.Millisecond || r.Stats().Writes != 0 {
			t.Fatalf("got %v after %d writes", err, r.Stats().Writes)
		}
		r.clock.Add(70)
		r.must(try())
		r.want("k", []byte{4})
	})
}

func TestAFalseCheckTakesBackItsWholeCommand(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, 0)
		r.set("k", []byte{5})
		since := r.Cursor()
		for _, name := range []string{"k", "missing"} {
			cmd := incr(name, "u8", 0, 1)
			cmd.Ops = append(cmd.Ops, incr(name, "u8", 1<<20, 1).Ops[0], engine.Op{Kind: engine.CheckGt, Type: fieldType("u8"), Value: 6})
			var failed *CheckError
			if err := r.Do(context.Background(), cmd); !errors.As(err, &failed) || failed.Op != 2 {
				t.Fatalf("got %v", err)
			}
			if got := r.changes(name, since); got.Changed || got.Reset {
				t.Errorf("watchers were told %+v", got)
			}
		}
		r.reopen()
		r.want("k", []byte{5})
		r.want("missing", nil)
	})
}

func TestEachCheckComparesTheFieldToItsValue(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, 0)
		r.set("k", []byte{0xFF})
		for kind, want := range map[engine.OpKind][3]bool{
			engine.CheckEq: {false, true, false}, engine.CheckNe: {true, false, true},
			engine.CheckLt: {false, false, true}, engine.CheckLe: {false, true, true},
			engine.CheckGt: {true, false, false}, engine.CheckGe: {true, true, false},
		} {
			for i, holds := range want {
				op := engine.Op{Kind: kind, Type: fieldType("i8"), Value: int64(i - 2)}
				if err := r.Do(context.Background(), &Bitfield{Key: key("k"), Ops: []engine.Op{op}}); (err == nil) != holds {
					t.Errorf("%+v on -1 gave %v", op, err)
				}
			}
		}
	})
}

func TestReshapeKeepsEveryFieldOrRefuses(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, 0)
		small, large := Grid{fieldType("u3"), 3, 2}, Grid{fieldType("u8"), 4, 3}
		r.set("k", []byte{0b001_010_01, 0b1_100_101_1, 0b11_111111, 0xFF})
		r.do(&Reshape{Key: key("k"), From: small, To: large})
		want := []byte{1, 2, 3, 0, 4, 5, 7, 0, 0, 0, 0, 0}
		r.want("k", want)
		for _, to := range []Grid{{fieldType("u2"), 4, 3}, {large.Type, 2, 3}, {large.Type, 4, 1}} {
			if err := r.Do(context.Background(), &Reshape{Key: key("k"), From: large, To: to}); !errors.Is(err, ErrLossy) {
				t.Errorf("%+v gave %v", to, err)
			}
		}
		r.crash()
		r.open()
		r.want("k", want)
	})
}

func TestAWatchTripsOnEveryChangeAndNoOther(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		remove := &Delete{Keys: []Key{key("k")}}
		for name, c := range map[string]struct {
			exists bool
			then   []Command
			trips  bool
		}{
			"edited":              {true, []Command{incr("k", "u8", 0, 1)}, true},
			"given an expiry":     {true, []Command{&Expire{Key: key("k"), Expiry: After(99)}}, true},
			"flushed":             {true, []Command{&Flush{}}, true},
			"written unchanged":   {true, []Command{incr("k", "u8", 0, 0)}, false},
			"created and deleted": {false, []Command{incr("k", "u8", 0, 1), remove}, true},
			"missing throughout":  {false, []Command{remove, &Flush{}, incr("other", "u8", 0, 1)}, false},
		} {
			r := newRig(t, 0)
			if c.exists {
				r.set("k", []byte{1})
			}
			w, err := r.Watch(context.Background(), key("k"))
			r.must(err)
			r.do(c.then...)
			if err := r.Do(context.Background(), w.Guard()); errors.Is(err, ErrPrecondition) != c.trips {
				t.Errorf("%s: got %v", name, err)
			}
			w.Close()
		}
	})
}

func TestKeysAndTheirExpiriesAreCounted(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, 0)
		count := &CountKeys{}
		r.do(&Set{Key: key("a"), Expiry: After(100)}, &Set{Key: key("b"), Expiry: After(300)}, &Set{Key: key("c")}, &Set{Key: PrivateKey("d")}, count)
		if want := (CountKeys{Keys: 3, Expiring: 2, MeanTTL: 200}); *count != want {
			t.Errorf("got %+v, want %+v", *count, want)
		}
	})
}

func TestFreeingAFlushedKeyTripsNoWatch(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, 0)
		r.set("k", []byte{1})
		r.do(&Flush{})
		w, err := r.Watch(context.Background(), key("k"))
		r.must(err)
		defer w.Close()
		r.do(&reap{[]Key{key("k")}})
		r.do(w.Guard())
	})
}

func TestWatchNoticesAKeyCreatedJustAfterItLooked(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, 0)
		for i := range 100 {
			created := make(chan error)
			go func() { created <- r.Do(t.Context(), incr("k", "u8", 0, 1)) }()
			w, err := r.Watch(t.Context(), key("k"))
			r.must(errors.Join(err, <-created))
			// The deletion is ahead in the log, but too late for Guard to hear of it.
			guard := w.Guard()
			r.do(&Delete{Keys: []Key{key("k")}})
			if err := r.Do(t.Context(), guard); !errors.Is(err, ErrPrecondition) {
				t.Fatalf("round %d: got %v", i, err)
			}
			w.Close()
		}
	})
}

func TestAWatchedKeyThatComesAndGoesWhileItsGuardIsOnItsWayTripsIt(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, 0)
		create, remove := func() Command { return incr("k", "u8", 0, 1) }, &Delete{Keys: []Key{key("k")}}
		others := func(made bool) (step []Command) {
			for i := range 300 {
				if made {
					step = append(step, incr(fmt.Sprint(i), "u8", 0, 1))
				} else {
					step = append(step, &Delete{Keys: []Key{key(fmt.Sprint(i))}})
				}
			}
			return step
		}
		for name, c := range map[string]struct {
			meanwhile []Command
			trips     bool
		}{
			"deleted":                 {[]Command{create(), remove}, true},
			"renamed":                 {[]Command{create(), &Rename{From: key("k"), To: key("to"), Replace: true}}, true},
			"expired":                 {[]Command{create(), &Expire{Key: key("k"), Expiry: After(0)}}, true},
			"flushed":                 {[]Command{create(), &Flush{}}, true},
			"deleted before many":     {append([]Command{create(), remove}, others(false)...), true},
			"deleted while missing":   {[]Command{remove}, false},
			"many old keys deleted":   {others(false), false},
			"another key came & went": {[]Command{incr("x", "u8", 0, 1), &Delete{Keys: []Key{key("x")}}}, false},
		} {
			r.do(append(others(true), create(), remove, &Delete{Keys: []Key{key("ran")}})...)
			w, err := r.Watch(t.Context(), key("k"))
			r.must(err)
			guard := w.Guard()
			w.Close()
			r.do(c.meanwhile...)
			// The guard is decided in the log, and so also by a replay that starts after those commands.
			r.must(r.Checkpoint())
			err = r.write(t.Context(), []Command{guard, incr("ran", "u8", 0, 1)})
			r.crash()
			r.open()
			if ran, _ := r.get("ran"); errors.Is(err, ErrPrecondition) != c.trips || (ran == nil) != c.trips {
				t.Errorf("%s: the guard gave %v, and the replay left %v", name, err, ran)
			}
		}
	})
}
