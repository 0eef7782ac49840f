package store

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/budget"
)

func fieldOp(name string, kind engine.OpKind, value int64) *Bitfield {
	return &Bitfield{Key: key(name), Ops: []engine.Op{{Kind: kind, Type: fieldType("u32"), Value: value}}}
}

// readAndAdd adds 1 to a counter in two commands, which loses updates unless they are atomic.
func readAndAdd(tx *Tx, name string) (int64, error) {
	get := fieldOp(name, engine.Get, 0)
	if err := tx.Do(get); err != nil {
		return 0, err
	}
	n := get.Results[0].Value + 1
	return n, tx.Do(fieldOp(name, engine.Set, n))
}

func (r *rig) counter(name string) int64 {
	r.t.Helper()
	get := fieldOp(name, engine.Get, 0)
	r.do(get)
	return get.Results[0].Value
}

// twoNodes returns two stores with the same keys: the nodes of a cluster, or one server twice.
func twoNodes(t *testing.T, newRig rigMaker) (a, b *rig) {
	a = newRig(t, 0)
	if a.cluster == nil {
		return a, a
	}
	return a, newRigIn(t, 0, a.cluster)
}

func TestRacingUpdatesAndWritesLoseNothing(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		const clients, rounds = 24, 25
		a, b := twoNodes(t, newRig)
		var given sync.Map
		var racers sync.WaitGroup
		for i := range clients {
			node := []*rig{a, b}[i%2]
			racers.Go(func() {
				for range rounds {
					var n int64
					var err error
					if i%6 < 2 {
						add := fieldOp("n", engine.IncrBy, 1)
						err = node.Do(t.Context(), add)
						n = add.Results[0].Value
					} else {
						err = node.Update(t.Context(), func(tx *Tx) (err error) {
							n, err = readAndAdd(tx, "n")
							return err
						})
					}
					if _, twice := given.LoadOrStore(n, true); err != nil || twice {
						t.Errorf("got %d (twice: %v), %v", n, twice, err)
					}
				}
			})
		}
		racers.Wait()
		a.crash()
		a.open()
		if n := a.counter("n"); n != clients*rounds {
			t.Errorf("the counter is %d", n)
		}
	})
}

// Each run of the function waits until the writer has got through once more, or is held back.
func TestAnUpdateDoesNotStarveOnABusyKey(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		a, b := twoNodes(t, newRig)
		for name, rival := range map[string]struct {
			write func(i int64) Command
			read  func() Command
		}{
			"a key":  {func(int64) Command { return fieldOp("busy", engine.IncrBy, 1) }, func() Command { return &Stat{Key: key("busy")} }},
			"a list": {func(i int64) Command { return &Set{Key: key(fmt.Sprint("new", i))} }, func() Command { return &CountKeys{} }},
		} {
			ctx, stop := context.WithCancel(t.Context())
			var written atomic.Int64
			var writer sync.WaitGroup
			writer.Go(func() {
				for b.Do(ctx, rival.write(written.Load())) == nil {
					written.Add(1)
				}
			})
			var runs int
			a.must(a.Update(t.Context(), func(tx *Tx) error {
				runs++
				for start := written.Load(); written.Load() < start+2 && !b.holdsBackAWrite(); {
					time.Sleep(time.Millisecond)
				}
				return tx.Do(rival.read(), &Set{Key: key("result")})
			}))
			after := written.Load()
			a.eventually("the writer goes on", func() bool { return written.Load() > after })
			stop()
			writer.Wait()
			if runs < 2 || runs > 4 {
				t.Errorf("%s: the function ran %d times", name, runs)
			}
		}
	})
}

func (r *rig) holdsBackAWrite() bool {
	locks := &r.scratch.locks
	locks.mu.Lock()
	defer locks.mu.Unlock()
	return len(locks.queue) > 0 && len(locks.queue[0].waiting) > 0
}

func TestTheLockOfADeadNodeLapses(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, 0)
		stale := func(lease int64) Command {
			return &transaction{reads: []keyVersion{{key("n"), 1 << 40}}, lock: 1, lease: lease}
		}
		if err := r.try(stale(50)); !errors.Is(err, errConflict) {
			t.Fatal(err)
		}
		r.do(fieldOp("n", engine.IncrBy, 1))
		if r.scratch.locks.count.Load() != 0 {
			t.Error("the write did not wait for the lock")
		}

		// Close does not wait for the lease, and still applies the write.
		_ = r.try(stale(hour))
		r.Submit(t.Context(), nil, fieldOp("n", engine.IncrBy, 1))
		r.eventually("the write waits", r.holdsBackAWrite)
		r.reopen()
		if n := r.counter("n"); n != 2 {
			t.Errorf("the counter is %d", n)
		}
	})
}

// inOneGroup runs functions as the members of one group, and returns their errors.
func (r *rig) inOneGroup(fns ...func(*Tx) error) []error {
	started, errs := make(chan struct{}), make([]error, len(fns))
	queued := func(n int) func() bool {
		return func() bool {
			r.updates.mu.Lock()
			defer r.updates.mu.Unlock()
			return len(r.updates.waiting) == n
		}
	}
	var callers sync.WaitGroup
	wait := sync.OnceValue(func() error {
		close(started)
		r.eventually("the others wait", queued(len(fns)))
		return nil
	})
	callers.Go(func() { _ = r.Update(context.Background(), func(*Tx) error { return wait() }) })
	<-started
	for i, fn := range fns {
		r.eventually("the one before waits", queued(i))
		callers.Go(func() { errs[i] = r.Update(context.Background(), fn) })
	}
	callers.Wait()
	return errs
}

func TestAMemberThatFailsLeavesTheRestOfItsGroupAlone(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, 0)
		r.opts.MaxDisk = 4 << 20
		r.reopen()
		errOwn := errors.New("its own")
		add := func(then func(*Tx) error) func(*Tx) error {
			return func(tx *Tx) error {
				if _, err := readAndAdd(tx, "n"); err != nil || then == nil {
					return err
				}
				return then(tx)
			}
		}
		long := func(tx *Tx) error {
			for range 2 * sliceWork / pollWork {
				if err := tx.Poll(); err != nil {
					return err
				}
			}
			return nil
		}
		errs := r.inOneGroup(
			add(nil), add(func(*Tx) error { return errOwn }), add(nil), add(long), add(func(*Tx) error { panic("a bug") }),
			add(nil), add(func(tx *Tx) error { return tx.Do(&Set{Key: key("big"), Data: Bytes(noise(1, 7<<20))}) }), add(nil),
		)
		for i, want := range []error{nil, errOwn, nil, nil, errs[4], nil, ErrQuota, nil} {
			if !errors.Is(errs[i], want) {
				t.Errorf("member %d got %v, want %v", i, errs[i], want)
			}
		}
		if n := r.counter("n"); n != 5 || !strings.Contains(fmt.Sprint(errs[4]), "a bug") {
			t.Errorf("the counter is %d, and the panic gave %v", n, errs[4])
		}
	})
}

func TestAGroupSharesOneSync(t *testing.T) {
	r := newSingleRig(t, 0)
	add := func(tx *Tx) error {
		_, err := readAndAdd(tx, "n")
		return err
	}
	r.must(errors.Join(r.inOneGroup(add, add, add, add)...))
	if syncs, n := r.Stats().Syncs, r.counter("n"); syncs != 1 || n != 4 {
		t.Errorf("%d syncs made the counter %d", syncs, n)
	}
}

func TestAnUpdateRunsAtOneTime(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, 0)
		start := r.clock.Load()
		r.do(&Set{Key: key("old"), Data: Bytes([]byte("x")), Expiry: After(5)})
		var runs int
		r.must(r.Update(t.Context(), func(tx *Tx) error {
			runs++
			r.clock.Add(10)
			return tx.Do(
				&Set{Key: key("new"), Data: Bytes([]byte("a")), Expiry: At(start + 11)}, &Append{Key: key("new"), Data: Bytes([]byte("b"))},
				&Persist{Key: key("new")}, &Persist{Key: key("old")},
			)
		}))
		// The first run saw a key that had expired by the time of its step.
		if runs != 2 {
			t.Errorf("the function ran %d times", runs)
		}
		r.crash()
		r.open()
		r.want("new", []byte("ab"))
		r.want("old", nil)
	})
}

func TestAViewSeesOneMomentAndCannotWrite(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		a, b := twoNodes(t, newRig)
		b.do(fieldOp("x", engine.Set, 1), fieldOp("y", engine.Set, 1))
		x, y, list := fieldOp("x", engine.Get, 0), fieldOp("y", engine.Get, 0), &List{Limit: 9}
		err := a.View(t.Context(), func(tx *Tx) error {
			a.must(tx.Do(x))
			a.do(&Flush{}, fieldOp("y", engine.Set, 2), fieldOp("z", engine.Set, 2))
			a.must(tx.Do(y, list))
			_ = tx.Do(&Flush{})
			return nil
		})
		if got := fmt.Sprint(x.Results[0].Value, y.Results[0].Value, len(list.Keys), list.Keys[0].Name()); got != "1 1 2x" || !errors.Is(err, ErrReadOnly) {
			t.Errorf("got %q, %v", got, err)
		}
		a.want("y", []byte{0, 0, 0, 2})
	})
}

func TestAGuardStopsAnUpdate(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, 0)
		for _, command := range []Command{&Set{Key: key("k")}, &Stat{Key: key("k")}} {
			err := r.Update(t.Context(), func(tx *Tx) error { return tx.Do(command) }, &Require{Key: key("other"), Exists: true})
			if !errors.Is(err, ErrPrecondition) {
				t.Errorf("%T: got %v", command, err)
			}
		}
		r.want("k", nil)
	})
}

func TestAnUpdateStaysWithinItsRequestsMemory(t *testing.T) {
	r := newSingleRig(t, 0)
	r.set("dense", noise(1, 4<<20))
	var account budget.Account
	account.Init(budget.New(2 << 20))
	for name, command := range map[string]func(i int) Command{
		"keys":   func(i int) Command { return &Set{Key: key(fmt.Sprint(i))} },
		"reads":  func(i int) Command { return &Stat{Key: key(fmt.Sprint(i))} },
		"chunks": func(i int) Command { return incr("dense", "u8", uint32(i)<<16, 1) },
		"log":    func(int) Command { return &Delete{Keys: []Key{key(strings.Repeat("k", 999))}} },
	} {
		err := r.Update(budget.WithAccount(t.Context(), &account), func(tx *Tx) (err error) {
			for i := 0; err == nil; i++ {
				err = tx.Do(command(i))
			}
			return err
		})
		account.Reset()
		if !budget.Refused(err) {
			t.Errorf("%s: got %v", name, err)
		}
	}
	r.want("dense", noise(1, 4<<20))
	r.want("0", nil)
}

// Each run takes long enough for another of the keys to expire, and to be read meanwhile.
func TestAnUpdateDoesNotStarveOnExpiringKeys(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, 0)
		var persist []Command
		for i := range int64(20) {
			r.do(&Set{Key: key(fmt.Sprint(i)), Expiry: After(1 + i)})
			persist = append(persist, &Persist{Key: key(fmt.Sprint(i))})
		}
		var reads []*Stat
		var readers sync.WaitGroup
		r.must(r.Update(t.Context(), func(tx *Tx) error {
			err := tx.Do(persist...)
			r.clock.Add(1)
			read, done := &Stat{Key: key(fmt.Sprint(len(reads)))}, make(chan struct{})
			reads = append(reads, read)
			readers.Go(func() {
				defer close(done)
				r.do(read)
			})
			if len(reads) == 1 {
				<-done
			} else {
				r.eventually("the read waits", r.holdsBackAWrite)
			}
			return err
		}))
		readers.Wait()
		if len(reads) != 2 || reads[0].Info.Exists || !reads[1].Info.Exists {
			t.Fatalf("%d runs; the reads were told %+v and %+v", len(reads), reads[0].Info, reads[len(reads)-1].Info)
		}
		r.want("0", nil)
		r.want("1", []byte{})
	})
}

func TestAnUpdateThatCountsKeysSeesAnExpiryThatAReaderSaw(t *testing.T) {
	r := newSingleRig(t, 0)
	r.do(&Set{Key: key("brief"), Expiry: After(1)})
	var count CountKeys
	expire := sync.OnceFunc(func() {
		r.clock.Add(1)
		r.do(&Stat{Key: key("brief")})
	})
	r.must(r.Update(t.Context(), func(tx *Tx) error {
		defer expire()
		return tx.Do(&count, &Set{Key: key("out")})
	}))
	if count.Keys != 0 {
		t.Errorf("it counted %d keys", count.Keys)
	}
}

func TestASlowLockHoldsUpOnlyTheUpdatesOfItsKeys(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, 0)
		add := func(name string) func(*Tx) error {
			return func(tx *Tx) error {
				_, err := readAndAdd(tx, name)
				return err
			}
		}
		_ = r.try(&transaction{reads: []keyVersion{{key("hot"), 1 << 40}}, lock: 1, lease: hour})
		var group sync.WaitGroup
		group.Go(func() { r.must(errors.Join(r.inOneGroup(add("hot"), add("cold"))...)) })
		r.eventually("the other member applies", func() bool { return r.counter("cold") == 1 })
		r.must(r.Update(t.Context(), add("cold")))
		if hot := r.counter("hot"); hot != 0 {
			t.Errorf("the locked key is %d", hot)
		}
		r.scratch.locks.release(1)
		group.Wait()
	})
}

func TestViewOrUpdateIsCurrentAndStartsALongFunctionOnlyOnceMore(t *testing.T) {
	cluster := newCluster(ownNATS(t))
	cluster.LocalReads = true
	a, b := newRigIn(t, 0, cluster), newRigIn(t, 0, cluster)
	for i := range int64(50) {
		a.do(fieldOp("n", engine.Set, i))
		get := fieldOp("n", engine.Get, 0)
		b.must(b.ViewOrUpdate(t.Context(), func(tx *Tx) error { return tx.Do(get) }))
		if got := get.Results[0].Value; got != i {
			t.Fatalf("got %d after %d was written", got, i)
		}
	}
	var runs int
	b.must(b.ViewOrUpdate(t.Context(), func(tx *Tx) error {
		runs++
		for range 2 * sliceWork / pollWork {
			_ = tx.Poll()
		}
		return tx.Do(fieldOp("n", engine.Set, 99))
	}))
	if n := b.counter("n"); runs != 2 || n != 99 {
		t.Errorf("%d runs made the counter %d", runs, n)
	}
}
