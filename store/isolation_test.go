package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/fsutil"
)

// stallSpill makes the next write that spills wait there, until resume is called.
func (r *rig) stallSpill() (stalled <-chan struct{}, resume func()) {
	reached, resumed := make(chan struct{}), make(chan struct{})
	reach := sync.OnceFunc(func() { close(reached) })
	remove := fsutil.Intercept(r.opts.Dir, func(op, _ string, do func() error) error {
		if op == "commit" && bytes.Contains(debug.Stack(), []byte(".Spill(")) {
			reach()
			<-resumed
		}
		return do()
	})
	resume = sync.OnceFunc(func() {
		close(resumed)
		remove()
	})
	r.t.Cleanup(resume)
	return reached, resume
}

func TestReadsSeeTheMomentBeforeALongWriteWithoutWaitingForIt(t *testing.T) {
	large := noise(1, 2*smallCache)
	var scattered []engine.Op
	var runs []Run
	var chunks chunkList
	for i := range uint32(len(large) / chunk.Size) {
		scattered = append(scattered, engine.Op{Kind: engine.IncrBy, Type: fieldType("u8"), Offset: i * chunk.Bits, Value: 1})
		runs = append(runs, Run{i * chunk.Bits, i*chunk.Bits + 99})
		chunks = chunks.append(int64(min(i, 1)), chunk.Span(99))
	}
	grid := Grid{fieldType("u8"), 1024, len(large) / 1024}
	for name, heavy := range map[string]func() Command{
		"Load":     func() Command { return &Load{Key: key("large"), Add: true, Bits: Bits{chunks: chunks}} },
		"BitOp":    func() Command { return &BitOp{Dest: key("large"), Operator: engine.Not, Sources: []Key{key("large")}} },
		"Bitfield": func() Command { return &Bitfield{Key: key("large"), Ops: scattered} },
		"SetBits":  func() Command { return &SetBits{Key: key("large"), Bit: true, Positions: NewPositions(runs)} },
		"Patch":    func() Command { return &Patch{Key: key("large"), Offset: 1, Data: Bytes(large)} },
		"Reshape":  func() Command { return &Reshape{Key: key("large"), From: grid, To: Grid{grid.Type, 1025, grid.Rows}} },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newSingleRig(t, smallCache)
			r.set("large", large)
			r.do(incr("edited", "u8", 0, 1), incr("deleted", "u8", 0, 1), incr("flushed", "u8", 0, 1))
			r.reopen()
			before, cursor := r.describe(), r.Cursor()
			changed, cancel := r.Subscribe(key("edited"))
			defer cancel()

			stalled, resume := r.stallSpill()
			done := make(chan error, 1)
			go func() {
				done <- r.Do(t.Context(), incr("edited", "u8", 0, 1), incr("created", "u8", 0, 1), &Delete{Keys: []Key{key("deleted")}}, heavy(), &Flush{})
			}()
			<-stalled
			count := &CountKeys{}
			r.do(count)
			change, err := r.Changes(key("edited"), cursor)
			if got := r.describe(); got != before || count.Keys != 4 || r.Cursor() != cursor {
				t.Errorf("during the write there are %d keys:\n%s", count.Keys, got)
			}
			if err != nil || change.Changed || change.Reset || len(changed) > 0 || len(done) > 0 {
				t.Errorf("during the write: change %+v, %v, %d signals, %d replies", change, err, len(changed), len(done))
			}
			held := &Get{Key: key("large")}
			r.do(held)
			defer held.Value.Close()

			resume()
			r.must(<-done)
			<-changed
			r.must(r.Checkpoint())
			if got := r.describe(); got != "" || !bytes.Equal(r.readAll(held.Value), large) {
				t.Errorf("afterwards a snapshot has changed, or the keys are\n%s", got)
			}
		})
	}
}

// awaitStack waits until some goroutine is within both functions.
func (r *rig) awaitStack(outer, inner string) {
	r.t.Helper()
	buf := make([]byte, 4<<20)
	r.eventually(outer+" waits in "+inner, func() bool {
		return slices.ContainsFunc(strings.Split(string(buf[:runtime.Stack(buf, true)]), "\n\n"), func(stack string) bool {
			return strings.Contains(stack, outer) && strings.Contains(stack, inner)
		})
	})
}

// stallFile makes every read of the database file wait, until resume is called. It has the
// file reopened behind a transaction that stays open.
func (r *rig) stallFile() (resume func()) {
	file, opened, resumed := r.db.Dir.File, make(chan struct{}), make(chan struct{})
	var stallers sync.WaitGroup
	stallers.Go(func() {
		_ = file.Dump(func([]byte, uint64) error {
			close(opened)
			<-resumed
			return io.EOF
		}, nil)
	})
	<-opened
	remove := fsutil.Intercept(r.opts.Dir, func(string, string, func() error) error { return syscall.EIO })
	_ = file.EndMigration()
	remove()
	stallers.Go(func() { _ = file.EndMigration() })
	r.awaitStack("(*File).reopen", "(*RWMutex).Lock")
	return func() {
		close(resumed)
		stallers.Wait()
	}
}

func TestAReadThatWaitsForTheDiskHoldsUpNobody(t *testing.T) {
	get := func(name string, offset uint32, kind engine.OpKind) *Bitfield {
		return &Bitfield{Key: key(name), Ops: []engine.Op{{Kind: kind, Type: fieldType("u8"), Offset: offset}}}
	}
	for name, cold := range map[string]Command{
		"a key":    &Stat{Key: key("unloaded")},
		"a field":  get("large", chunk.Bits, engine.Get),
		"a check":  get("large", chunk.Bits, engine.CheckGe),
		"BitCount": &BitCount{Key: key("large"), Range: engine.Range{Start: 1}},
		"BitPos":   &BitPos{Key: key("large"), Bit: true},
		"List":     &List{Limit: 10},
	} {
		t.Run(name, func(t *testing.T) {
			r := newSingleRig(t, 0)
			r.set("large", noise(1, 3*chunk.Size))
			r.do(incr("unloaded", "u8", 0, 1))
			r.reopen()
			r.stopReaper()
			r.do(incr("hot", "u8", 0, 1), &Stat{Key: key("large")})
			resume := r.stallFile()
			before, after, done := get("hot", 0, engine.Get), get("hot", 0, engine.Get), make(chan error)
			go func() { done <- r.Do(t.Context(), before, cold, after) }()
			r.awaitStack("(*Store).Do", "(*File).view")
			r.do(incr("hot", "u8", 0, 1))
			r.want("hot", []byte{2})
			resume()
			r.must(<-done)
			if before.Results[0] != after.Results[0] {
				t.Errorf("one step read %v and then %v", before.Results, after.Results)
			}
		})
	}
}

// Writers move amounts between keys, and delete the keys that are empty. Every read of all
// the keys must find the same total, although the cache holds only a few of them.
func TestEveryReadSeesOneMomentBesideShortAndLongWrites(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		const keys, total = 600, 200
		r := newRig(t, 32<<10)
		name := func(i int) string { return fmt.Sprintf("%03d", i) }
		holders := make([]int, total)
		for i := range holders {
			holders[i] = i * keys / total
			r.do(&Set{Key: key(name(holders[i])), Data: Bytes(append(noise(1, 200), 1))})
		}
		ctx, stop := context.WithCancel(Local(t.Context()))
		var readers sync.WaitGroup
		for _, lists := range []bool{false, true} {
			readers.Go(func() {
				for ctx.Err() == nil {
					step, list := []Command{}, &List{Limit: 2 * keys}
					for i := range keys {
						step = append(step, &Bitfield{Key: key(name(i)), Ops: []engine.Op{{Type: fieldType("u8"), Offset: 200 * 8}}})
					}
					if lists {
						step = append(step, list)
					}
					if err := r.Do(context.WithoutCancel(ctx), step...); err != nil {
						t.Error(err)
						return
					}
					var found []Key
					for _, c := range step[:keys] {
						if b := c.(*Bitfield); b.Results[0].Value != 0 {
							found = append(found, b.Key)
						}
					}
					if len(found) != total || lists && !slices.Equal(found, list.Keys) {
						t.Errorf("a step found %d keys, and listed %d", len(found), len(list.Keys))
						return
					}
				}
			})
		}
		random := rand.New(rand.NewPCG(1, 1))
		for round := range 150 {
			var step []Command
			for range 1 + random.IntN(2)*random.IntN(40) {
				from, to := &holders[random.IntN(total)], random.IntN(keys)
				if slices.Contains(holders, to) {
					continue
				}
				move := Rename{From: key(name(*from)), To: key(name(to))}
				if round%2 == 0 {
					step = append(step, &move)
				} else {
					step = append(step, (*Copy)(&move), incr(name(*from), "u8", 200*8, -1), &Delete{Keys: []Key{move.From}})
				}
				*from = to
			}
			r.do(step...)
			if round%10 == 0 {
				r.must(r.Checkpoint())
			}
		}
		stop()
		readers.Wait()
	})
}

func TestAReadOfAnExpiredKeyWaitsOnlyForALongWriteThatCouldRenewIt(t *testing.T) {
	t.Parallel()
	r := newSingleRig(t, smallCache)
	r.stopReaper()
	r.set("large", noise(1, 3<<20))
	r.do(&Set{Key: key("unrelated"), Expiry: After(10)}, &Set{Key: key("renewed"), Expiry: After(10)})
	stalled, resume := r.stallSpill()
	done := make(chan error, 3)
	report := func(err error) { done <- err }
	r.Submit(t.Context(), report, invert("large", "copy"), &Persist{Key: key("renewed")})
	<-stalled
	r.Submit(t.Context(), report, &Persist{Key: key("unrelated")})
	r.clock.Add(20)
	r.want("unrelated", nil)
	renewed := &Stat{Key: key("renewed")}
	go func() { report(r.Do(t.Context(), renewed)) }()
	r.awaitStack("(*Store).read", "(*Store).reap")
	r.clock.Add(-20) // The write that is queued now finds the key alive, unless it has been deleted.
	resume()
	r.must(errors.Join(<-done, <-done, <-done))
	r.want("unrelated", nil)
	if !renewed.Info.Exists {
		t.Error("a key was reported missing, although a write had renewed it in time")
	}
}

func TestAReadDoesNotReportAKeyExpiredThatAWriteRenewsMeanwhile(t *testing.T) {
	t.Parallel()
	r := newSingleRig(t, 0)
	r.stopReaper()
	r.do(&Set{Key: key("k"), Expiry: After(10)})
	syncing, reading, applied := make(chan struct{}), make(chan struct{}), make(chan error, 1)
	holdSync := sync.OnceFunc(func() {
		close(syncing)
		<-reading
	})
	defer fsutil.Intercept(r.opts.Dir, func(op, _ string, do func() error) error {
		if op == "sync" {
			holdSync()
		}
		return do()
	})()
	r.Submit(t.Context(), func(err error) { applied <- err }, &Persist{Key: key("k")})
	<-syncing
	r.clock.Add(20)
	letItApply := sync.OnceValue(func() error {
		close(reading)
		return <-applied
	})
	stat := &Stat{Key: key("k")}
	r.do(probe(func(tx *txn) { r.must(tx.Unlocked(letItApply)) }), stat)
	if !stat.Info.Exists {
		t.Error("the key was reported missing")
	}
}
