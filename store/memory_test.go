package store

import (
	"errors"
	"runtime"
	"slices"
	"testing"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/budget"
	"github.com/bitfield/bitfield/internal/chunk"
)

// A probe is a read that calls a function in the middle of its step.
type probe func(tx *txn)

func (probe) effect() effect    { return readOnly }
func (probe) keys(func(keyUse)) {}
func (probe) cost() cost        { return cost{} }

func (p probe) run(tx *txn) error {
	p(tx)
	return nil
}

func liveHeap() int64 {
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

// Each step would hold about 48 MiB if its chunks stayed in memory. The test is not parallel,
// because it measures the whole heap.
func TestAStepSpillsTheChunksThatOnlyAPinOrAJournalKeeps(t *testing.T) {
	const size, repeats = 500_000, 100
	for name, pair := range map[string]func() []Command{
		"a read after each write": func() []Command {
			return []Command{&BitOp{Dest: key("a"), Operator: engine.Not, Sources: []Key{key("a")}}, &Get{Key: key("a")}}
		},
		"a journal": func() []Command {
			return []Command{&Rename{From: key("a"), To: key("journaled")}, &Rename{From: key("journaled"), To: key("a")}}
		},
	} {
		r := newSingleRig(t, 2<<20)
		r.set("a", noise(1, size))
		r.do(&Journal{Key: key("journaled"), Bytes: size / 2, Retention: hour})
		var step []Command
		for range repeats {
			step = append(step, pair()...)
		}
		before := liveHeap()
		var grown int64
		r.do(append(step, probe(func(*txn) { grown = liveHeap() - before }))...)
		for _, c := range step {
			closeSnapshot(c)
		}
		if grown > 20<<20 {
			t.Errorf("with %s, the heap grew by %d MiB", name, grown>>20)
		}
	}
}

func TestTheQuotaCountsChunksThatAreKeptByAReadOrChangeTheirForm(t *testing.T) {
	t.Parallel()
	var versions, shortChunks []Command
	farBits := &Bitfield{Key: key("short")}
	for i := range uint32(600) {
		versions = append(versions, incr("a", "u8", 0, 1), &Get{Key: key("a")})
		shortChunks = append(shortChunks, &Patch{Key: key("short"), Offset: int64(i) * chunk.Size, Data: Bytes(noise(1, 500))})
		farBits.Ops = append(farBits.Ops, engine.Op{Kind: engine.Set, Type: engine.Bit, Offset: (i+1)*chunk.Bits - 1, Value: 1})
	}
	r := newSingleRig(t, 0)
	r.opts.MaxDisk = 4 << 20
	r.reopen()
	r.set("a", noise(1, 8000))
	for patches := range slices.Chunk(shortChunks, 50) {
		r.do(patches...)
	}
	for _, step := range [][]Command{{farBits}, versions} {
		if err := r.Do(t.Context(), step...); !errors.Is(err, ErrQuota) {
			t.Errorf("a step of %d commands gave %v", len(step), err)
		}
	}
}

func TestAHistoryOfManySegmentsHoldsOneAtATime(t *testing.T) {
	t.Parallel()
	const regions = 50
	r := newSingleRig(t, 0)
	r.do(&Journal{Key: key("a"), Bytes: regions * JournalRegion, Retention: hour})
	for i := range uint32(regions) {
		r.do(incr("a", "u8", i*JournalRegion*8, 1))
	}
	var account budget.Account
	account.Init(budget.Of(r.Store))
	var held []int64
	r.must(r.History(budget.WithAccount(t.Context(), &account), HistoryQuery{Key: key("a"), To: regions * JournalRegion, Until: r.Cursor()}, func(*Edit) bool {
		held = append(held, account.Reserved())
		return true
	}))
	if len(held) != regions || held[regions-1] != held[0] || account.Reserved() != 0 {
		t.Errorf("the request held %v, and %d at the end", held, account.Reserved())
	}
}
