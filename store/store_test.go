package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"sync"
	"testing"
	"testing/iotest"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
)

func noise(seed byte, n int) []byte {
	b := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(b)
	return b
}

func TestConcurrentIncrementsShareSyncsAndAllCount(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, 0)
		const writers, each = 16, 100
		var wg sync.WaitGroup
		for range writers {
			wg.Go(func() {
				for range each {
					a, b := incr("a", "u32", chunk.Bits-7, 1), incr("b", "u32", 0, 1)
					if err := r.Do(context.Background(), a, b); err != nil || a.Results[0] != b.Results[0] {
						t.Errorf("one step saw %v and %v: %v", a.Results, b.Results, err)
						return
					}
				}
			})
		}
		wg.Go(func() {
			for range 10 {
				if err := r.Checkpoint(); err != nil {
					t.Error(err)
				}
			}
		})
		wg.Wait()
		if st := r.Stats(); st.Writes != writers*each || st.Syncs >= st.Writes {
			t.Errorf("%d writes took %d syncs", st.Writes, st.Syncs)
		}
		r.crash()
		r.open()
		last := incr("a", "u32", chunk.Bits-7, 0)
		r.do(last)
		if last.Results[0].Value != writers*each {
			t.Errorf("the counter is %d, want %d", last.Results[0].Value, writers*each)
		}
	})
}

func TestAFieldMayEndPastTheLastOffset(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, 0)
		r.do(incr("k", "i64", engine.MaxOffset, -1))
		r.reopen()
		stat, count, pos := &Stat{Key: key("k")}, &BitCount{Key: key("k")}, &BitPos{Key: key("k"), Bit: true}
		r.do(stat, count, pos)
		if stat.Info.Length != engine.MaxLength+8 || count.Count != 64 || pos.Position != engine.MaxOffset {
			t.Errorf("length %d, count %d, first bit %d", stat.Info.Length, count.Count, pos.Position)
		}
	})
}

func TestScansCrossFullAndEmptyPages(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, 1<<20)
		const bit = 100_000_003
		r.do(incr("k", "u1", bit, 1), incr("k", "u1", 3, 1), &BitOp{Dest: key("not"), Operator: engine.Not, Sources: []Key{key("k")}})
		for range 2 {
			span := engine.Range{Start: 4, End: -1, HasEnd: true, Bits: true}
			count, clearBit, setBit := &BitCount{Key: key("not"), Range: span}, &BitPos{Key: key("not"), Range: span}, &BitPos{Key: key("k"), Bit: true, Range: span}
			r.do(count, clearBit, setBit)
			if count.Count != (bit/8+1)*8-5 || clearBit.Position != bit || setBit.Position != bit {
				t.Errorf("count %d, clear bit %d, set bit %d", count.Count, clearBit.Position, setBit.Position)
			}
			r.reopen()
		}
	})
}

func TestDataLargerThanTheCacheStaysWithinIt(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		const cache = 1 << 20
		r := newRig(t, cache)
		a := noise(1, 10*cache)
		r.set("a", a)
		r.do(&BitOp{Dest: key("b"), Operator: engine.Or, Sources: []Key{key("a")}})
		for i := range uint32(500) {
			r.do(&Bitfield{Key: key("b"), Ops: []engine.Op{{Type: engine.Bit, Offset: i * 2 * chunk.Bits}}})
		}
		if used, _ := r.keys.Pool().Usage(); used > cache {
			t.Errorf("%d bytes of chunks are in memory", used)
		}
		r.crash()
		r.open()
		r.want("b", a)
	})
}

func TestSpaceIsReusedButNotUnderAnOpenSnapshot(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, 256<<10)
		const size = 2 << 20
		r.set("k", noise(0, size))
		held := &Get{Key: key("k")}
		r.do(held)
		defer held.Value.Close()
		for i := range byte(12) {
			r.set("k", noise(i+1, size))
			r.must(r.Checkpoint())
		}
		if !bytes.Equal(r.readAll(held.Value), noise(0, size)) {
			t.Error("the snapshot changed")
		}
		if used := r.Stats().DiskBytes; used > 5*size {
			t.Errorf("the file has grown to %d bytes", used)
		}
	})
}

func TestAStagedUploadAppliesWholeOrNotAtAll(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, 0)
		ctx, big := context.Background(), noise(2, 2*stagePart)
		r.set("k", []byte("old"))

		broken := errors.New("connection lost")
		if _, err := r.Stage(ctx, io.MultiReader(bytes.NewReader(big), iotest.ErrReader(broken))); !errors.Is(err, broken) {
			t.Fatalf("got %v", err)
		}
		stale, err := r.Stage(ctx, bytes.NewReader(big))
		r.must(err)
		r.clock.Add(stageLife.Milliseconds())
		if err := r.Do(ctx, &Set{Key: key("k"), Data: stale}); !errors.Is(err, ErrPrecondition) {
			t.Fatalf("an expired upload gave %v", err)
		}
		r.want("k", []byte("old"))

		data, err := r.Stage(ctx, bytes.NewReader(big))
		r.must(err)
		r.do(&Patch{Key: key("k"), Offset: 1, Data: data})
		r.crash()
		r.open()
		r.want("k", append([]byte("o"), big...))
		left := &List{Private: true, Limit: 10}
		r.do(left)
		if len(left.Keys) > 0 {
			t.Errorf("uploads left behind: %q", left.Keys)
		}
	})
}

func TestWritesPastTheLongestValueAreRefused(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, 0)
		r.do(&Patch{Key: key("k"), Offset: engine.MaxLength - 1, Data: Bytes([]byte{1})})
		for _, c := range []Command{
			&Append{Key: key("k"), Data: Bytes([]byte{0})},
			&Patch{Key: key("new"), Offset: engine.MaxLength, Data: Bytes([]byte{1})},
			&Patch{Key: key("new"), Offset: 1<<63 - 1, Data: Bytes([]byte{1})},
		} {
			if err := r.Do(context.Background(), c); !errors.Is(err, ErrTooLarge) {
				t.Errorf("%T gave %v", c, err)
			}
		}
		r.want("new", nil)
	})
}

func TestAGuardStopsItsWriteWithoutASync(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, 0)
		first := &Set{Key: key("k"), Data: Bytes([]byte("1"))}
		r.do(first)
		guarded := func(value string) error {
			return r.Do(Local(t.Context()), &Require{Key: key("k"), Exists: true, Versions: []Cursor{first.Version}}, &Set{Key: key("k"), Data: Bytes([]byte(value))})
		}
		r.must(guarded("2"))
		before := r.Stats().Syncs
		if err := guarded("3"); !errors.Is(err, ErrPrecondition) || r.Stats().Syncs != before {
			t.Errorf("a stale guard gave %v after %d syncs", err, r.Stats().Syncs-before)
		}
		r.want("k", []byte("2"))
	})
}

func TestEachRunsPastAFailure(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, 0)
		each := &Each{Commands: []Command{&Patch{Key: key("k"), Offset: -1}, &Stat{}, incr("k", "u8", 0, 7)}}
		r.do(each)
		if !errors.Is(each.Errs[0], ErrInvalidCommand) || !errors.Is(each.Errs[1], ErrInvalidKey) || each.Errs[2] != nil {
			t.Errorf("got %v", each.Errs)
		}
		r.crash()
		r.open()
		r.want("k", []byte{7})
	})
}

func TestExpiredAndFlushedKeysLeaveTheFileUnasked(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, 64<<10)
		fill := func(expiry Expiry) {
			var sets []Command
			for i := range 3 * reapStep {
				sets = append(sets, &Set{Key: key(fmt.Sprint("k", i)), Data: Bytes(noise(3, 300)), Expiry: expiry})
			}
			r.do(sets...)
		}
		empty := func() bool {
			r.must(r.Checkpoint())
			counts := r.keys.Stats()
			return counts.Keys+counts.FlushedKeys == 0
		}
		fill(After(1000))
		changed, cancel := r.Subscribe(key("k7"))
		defer cancel()
		r.clock.Add(1000)
		r.eventually("expired keys are reaped", empty)
		<-changed

		fill(Expiry{})
		r.do(&Set{Key: PrivateKey("mine")}, &Flush{})
		r.eventually("flushed keys are reaped", empty)
		r.do(&Require{Key: PrivateKey("mine"), Exists: true})
	})
}

func TestAKeySeenExpiredStaysGoneWhenTheClockStepsBack(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, 0)
		r.do(&Set{Key: key("k"), Expiry: After(10)})
		r.clock.Add(10)
		r.want("k", nil)
		r.clock.Add(-5)
		r.want("k", nil)
	})
}

func TestAClosedStoreRefusesCommands(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, 0)
		s := r.Store
		r.close()
		for _, c := range []Command{&Stat{Key: key("k")}, incr("k", "u1", 0, 1)} {
			if err := s.Do(context.Background(), c); !errors.Is(err, ErrClosed) {
				t.Errorf("%T gave %v", c, err)
			}
		}
	})
}
