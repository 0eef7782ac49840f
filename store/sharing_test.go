package store

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/value"
)

// scatteredRuns returns n single bits, each in a chunk of its own, in random order.
func scatteredRuns(seed uint64, n int) []WideRun {
	random, runs := rand.New(rand.NewPCG(seed, 1)), make([]WideRun, n)
	for i := range runs {
		at := random.Int64()
		runs[i] = WideRun{at, at}
	}
	return runs
}

// usedAfterCheckpoint returns the bytes that the file uses once it has every write.
func (r *rig) usedAfterCheckpoint() int64 {
	r.must(r.Checkpoint())
	return r.Stats().UsedBytes
}

func TestCopiesAndOperatorsShareTheChunksThatTheyDoNotChange(t *testing.T) {
	t.Parallel()
	r, dense := newSingleRig(t, smallCache), noise(1, 600*chunk.Size)
	empty := r.usedAfterCheckpoint()
	r.set("a", dense)
	r.do(incr("flag", "u1", 0, 1))
	before, loads := r.usedAfterCheckpoint(), r.Stats().ChunkLoads
	r.do(&Copy{From: key("a"), To: key("b")}, &BitOp{Dest: key("c"), Operator: engine.Or, Sources: []Key{key("a"), key("flag")}})
	if added, read := r.usedAfterCheckpoint()-before, r.Stats().ChunkLoads-loads; added > 100<<10 || read > 1 {
		t.Errorf("a copy and an OR added %d bytes, and read %d chunks", added, read)
	}

	// Each key goes its own way, and the data lasts for as long as any of them does.
	r.do(&Patch{Key: key("a"), Offset: 300 * chunk.Size, Data: Bytes([]byte("a"))}, &Patch{Key: key("b"), Offset: 5, Data: Bytes([]byte("b"))})
	r.crash()
	if _, _, err := Compact(t.Context(), r.opts.Dir, func(int64) {}); err == nil || !strings.Contains(err.Error(), "would grow") {
		t.Errorf("compacting three keys with the same data gave %v", err)
	}
	r.open()
	for _, k := range []struct {
		name string
		at   int
		want byte
	}{{"a", 300 * chunk.Size, 'a'}, {"c", 0, dense[0] | 0x80}, {"b", 5, 'b'}} {
		want := bytes.Clone(dense)
		want[k.at] = k.want
		r.want(k.name, want)
		r.do(&Delete{Keys: []Key{key(k.name)}})
		r.auditAndClose()
		r.open()
	}
	if left := r.usedAfterCheckpoint() - empty; left > 8*disk.PageSize {
		t.Errorf("%d bytes are left", left)
	}
}

func TestEstimatesFollowWhatEditsWriteToSharedColdAndScatteredKeys(t *testing.T) {
	t.Parallel()
	const chunks, copies = 300, 5
	r := newSingleRig(t, 0)
	r.set("0", noise(1, chunks*chunk.Size))
	r.loadRuns(key("ids"), false, scatteredRuns(1, 5000))
	eachCopy, oneKey := &Batch{}, &Batch{}
	for c := range copies {
		r.do(&Copy{From: key("0"), To: key(fmt.Sprint(c))})
		for i := range uint32(chunks) {
			eachCopy.Steps = append(eachCopy.Steps, incr(fmt.Sprint(c), "u8", i*chunk.Bits, 1))
			oneKey.Steps = append(oneKey.Steps, incr("0", "u8", i*chunk.Bits, 1))
		}
	}
	r.must(r.Checkpoint())
	if got := r.estimateOf(eachCopy).disk; got < copies*chunks*chunk.Size {
		t.Errorf("changing every chunk of every copy counts as %d bytes", got)
	}
	r.reopen()
	if got := r.estimateOf(oneKey).disk; got < chunks*chunk.Size || got > 2*chunks*chunk.Size {
		t.Errorf("changing every chunk of a cold key repeatedly counts as %d bytes", got)
	}
	if got := r.estimateOf(&SetBits{Key: key("ids"), Bit: true, Positions: NewWidePositions(scatteredRuns(2, 200))}).disk; got > 5000*60 {
		t.Errorf("adding scattered bits counts as %d bytes", got)
	}
}

// The tree has three levels, and more nodes than one checkpoint releases.
func TestATallTreeOutlivesItsKeyForAReaderAndIsThenFreed(t *testing.T) {
	t.Parallel()
	r := newSingleRig(t, 1<<20)
	empty, runs := r.usedAfterCheckpoint(), scatteredRuns(1, 70_000)
	r.loadRuns(key("a"), false, runs)
	old, cut := &Get{Key: key("a")}, WideRun{1 << 50, 1<<63 - 1<<57}
	r.do(old, &Copy{From: key("a"), To: key("b")}, &SetBits{Key: key("b"), Positions: NewWidePositions([]WideRun{cut})})
	r.must(r.Checkpoint())
	r.do(&Rename{From: key("a"), To: key("z")})
	r.must(r.Checkpoint())
	r.do(&Delete{Keys: []Key{key("z")}})
	r.must(r.Checkpoint())
	r.must(r.Checkpoint())
	want, rest := spansOf(runs...), &Get{Key: key("b")}
	r.do(rest)
	if !slices.Equal(r.spans(old.Value).edges, want.edges) || !slices.Equal(r.spans(rest.Value).edges, combineSpans(engine.Diff, want, spansOf(cut)).edges) {
		t.Error("a snapshot or a copy lost bits")
	}
	if cached := r.Stats().CacheBytes; cached > 1<<20 {
		t.Errorf("the cache holds %d bytes", cached)
	}
	old.Value.Close()
	rest.Value.Close()
	r.do(&Delete{Keys: []Key{key("b")}})
	if left := r.usedAfterCheckpoint() - empty; left > 8*disk.PageSize {
		t.Errorf("%d bytes are left", left)
	}
}

func TestALargeLoadAppliesWholeOrNotAtAll(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, smallCache)
		first, second := scatteredRuns(1, maxPartChunks+1), scatteredRuns(2, maxPartChunks+1)
		r.do(incr("k", "u8", 0, 1), &Expire{Key: key("k"), Expiry: After(hour)})
		cursor := r.Cursor()
		r.loadRuns(key("k"), true, first)
		got := &Get{Key: key("k")}
		r.do(got)
		defer got.Value.Close()
		if !slices.Equal(r.spans(got.Value).edges, spansOf(append(first, WideRun{7, 7})...).edges) || got.Info.ExpiresAt == 0 || !r.changes("k", cursor).Reset {
			t.Errorf("after adding, the key is %+v", got.Info)
		}

		before := r.describeAll()
		stage := func(last error) (Bits, error) {
			return r.StageBits(t.Context(), func(add func(WideRun) error) error {
				for _, run := range second {
					r.must(add(run))
				}
				return last
			})
		}
		if _, err := stage(io.ErrUnexpectedEOF); !errors.Is(err, io.ErrUnexpectedEOF) {
			t.Errorf("a failed read gave %v", err)
		}
		bits, err := stage(nil)
		r.must(err)
		bits.Discard()
		if err := r.Do(t.Context(), &Load{Key: key("k"), Bits: bits}); !errors.Is(err, ErrPrecondition) || !bytes.Equal(r.describeAll(), before) {
			t.Errorf("discarded bits gave %v, and left\n%s", err, r.describeAll())
		}
	})
}

func TestWorkThatWouldFollowALengthIsRefusedEvenOnceItIsLogged(t *testing.T) {
	t.Parallel()
	r := newSingleRig(t, 0)
	r.loadRuns(key("wide"), false, []WideRun{{1 << 62, 1 << 62}})
	_, err := r.StageBits(t.Context(), func(add func(WideRun) error) error {
		return errors.Join(add(WideRun{0, 9 * chunk.Bits}), add(WideRun{1 << 62, 1<<62 + maxFilled*chunk.Bits}))
	})
	if !errors.Is(err, ErrTooLarge) {
		t.Errorf("staging long runs gave %v", err)
	}
	for _, c := range []Command{
		invert("wide", "k"),
		&SetBits{Key: key("k"), Bit: true, Positions: NewWidePositions([]WideRun{{0, 1 << 62}})},
	} {
		before := r.Cursor()
		if err := r.Do(t.Context(), c); !errors.Is(err, ErrTooLarge) || r.Cursor() != before {
			t.Errorf("%T gave %v", c, err)
		}
		// In a cluster, another node may make the key wide after the estimate.
		if err := (&decodedStep{[]Command{c}, r.scratch}).Apply(r.keys, r.log.Now()).Err; !errors.Is(err, ErrTooLarge) || r.Stats().Keys != 1 {
			t.Errorf("from the log, %T gave %v", c, err)
		}
	}
}

func TestCommandsOfFormat1StillFailAtItsLimits(t *testing.T) {
	t.Parallel()
	r := newSingleRig(t, 0)
	for _, c := range []Command{
		&Patch{Key: key("k"), Offset: engine.MaxLength, Data: Bytes([]byte{1})},
		&Query{Expr: Expr{Key: key("a")}, Size: maxNarrowSize + 1, HasSize: true, Store: key("k"), narrow: true},
	} {
		records, err := decodeBatch(encodeRecords([]Command{c}))
		r.must(err)
		if c.effect().kind > kindStagedRecord || r.Do(t.Context(), records[0]...) == nil {
			t.Errorf("%+v worked", c)
		}
	}
	// These are the weights that the first release gave to the same values.
	for want, size := range map[int64]value.Size{128: {}, 376: {Chunks: 1, Mixed: 1}, 4480: {Chunks: 257, Mixed: 1}, 15_854_920: {Chunks: 66_053, Mixed: 66_053}} {
		if got := weight(size, size.Chunks-1); got != want {
			t.Errorf("%+v weighs %d, want %d", size, got, want)
		}
	}
	if maxBuilt != 126_819_840 {
		t.Errorf("one step may build %d", maxBuilt)
	}
}
