package store

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/budget"
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/fsutil"
	"github.com/bitfield/bitfield/store/internal/value"
)

// estimateOf returns the estimate of a step, and runs nothing.
func (r *rig) estimateOf(commands ...Command) estimate {
	tx := newTxn(r.keys, r.log.Now(), r.scratch)
	defer tx.discard()
	e := newEstimator(&tx, limits{})
	defer e.close()
	e.sizes.wanted = totalCost(commands).usesWhole
	r.must(tx.Inspect(func() error { return tx.prepare(e, commands) }))
	return tx.estimate
}

// shapes returns values whose chunks take each form, at the sizes that pack worst.
func shapes() map[string][]byte {
	const chunks = 40
	each := func(fill func(b []byte)) []byte {
		b := make([]byte, chunks*chunk.Size)
		for part := range slices.Chunk(b, chunk.Size) {
			fill(part)
		}
		return b
	}
	return map[string][]byte{
		"dense":    noise(1, chunks*chunk.Size),
		"ones":     bytes.Repeat([]byte{0xFF}, chunks*chunk.Size),
		"sparse":   each(func(b []byte) { b[chunk.Size-1] = 1 }),
		"inline":   each(func(b []byte) { copy(b, noise(2, 120)) }),
		"short":    each(func(b []byte) { copy(b, bytes.Repeat([]byte{0x55}, 500)) }),
		"halfPage": each(func(b []byte) { copy(b, noise(3, 2030)) }),
	}
}

func TestNoStepAddsMoreToTheFileThanItsEstimate(t *testing.T) {
	t.Parallel()
	r, values := newSingleRig(t, smallCache), shapes()
	names := slices.Sorted(maps.Keys(values))
	for name, b := range values {
		r.set(name, b)
	}
	random := rand.New(rand.NewPCG(1, 1))
	shape := func() string { return names[random.IntN(len(names))] }
	dest := func() Key { return key(fmt.Sprint(random.IntN(3))) }
	source := func() Key { return []Key{dest(), key(shape()), key(shape())}[random.IntN(3)] }
	command := func() Command {
		switch random.IntN(9) {
		case 7:
			check := &Comparison{fieldType([]string{"u1", "u2", "i3", "u8"}[random.IntN(4)]), engine.CheckEq + engine.OpKind(random.IntN(6)), 1}
			x := []Expr{{Key: source()}, {Key: source(), Compare: check}, {Prefix: &Prefix{Name: "s"}}}[random.IntN(3)]
			x.Shift = random.Int64N(chunk.Bits)
			return &Query{Expr: x, Store: dest()}
		case 0:
			return &Copy{From: source(), To: dest(), Replace: true}
		case 1:
			return &BitOp{Dest: dest(), Operator: engine.Not, Sources: []Key{source()}}
		case 2:
			return &BitOp{Dest: dest(), Operator: []engine.Operator{engine.Or, engine.Xor, engine.And}[random.IntN(3)], Sources: []Key{source(), source()}}
		case 3:
			return &Patch{Key: dest(), Offset: random.Int64N(chunk.Size), Data: Bytes(values[shape()])}
		case 4:
			return &Rename{From: dest(), To: dest(), Replace: true}
		case 5:
			return &Set{Key: dest(), Data: Bytes(values[shape()])}
		case 6:
			var runs []Run
			for range 1 << random.IntN(13) {
				first := random.Uint32N(40 * chunk.Bits)
				runs = append(runs, Run{first, first + random.Uint32N(40)})
			}
			return &SetBits{Key: dest(), Bit: random.IntN(4) > 0, Positions: NewPositions(runs)}
		}
		b := &Bitfield{Key: dest()}
		for range 1 << random.IntN(11) {
			b.Ops = append(b.Ops, engine.Op{Kind: engine.Set, Type: fieldType("i64"), Offset: random.Uint32N(40 * chunk.Bits), Value: 0x5555555555555555})
		}
		return b
	}
	var estimated, added int64
	for range 120 {
		step := []Command{command(), command(), command()}[:1+random.IntN(3)]
		// Snapshots keep the old values in the file, so that the growth is all that was written.
		old := []*Get{{Key: key("0")}, {Key: key("1")}, {Key: key("2")}}
		r.do(old[0], old[1], old[2])
		r.must(r.Checkpoint())
		before, want := r.Stats().UsedBytes, r.estimateOf(step...).disk
		r.do(step...)
		r.must(r.Checkpoint())
		got := r.Stats().UsedBytes - before
		if got > want+8*disk.PageSize {
			t.Errorf("%T added %d bytes, and was estimated at %d", step[0], got, want)
		}
		estimated, added = estimated+want, added+got
		for _, get := range old {
			get.Value.Close()
		}
	}
	if estimated > 5*added {
		t.Errorf("the steps added %d bytes, but were estimated at %d", added, estimated)
	}
}

// invert writes as much as its source has, which a Copy does not.
func invert(from, to string) Command {
	return &BitOp{Dest: key(to), Operator: engine.Not, Sources: []Key{key(from)}}
}

func TestAStepPastALimitIsRefusedBeforeTheLog(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, 0)
		r.opts.MaxRead, r.opts.MaxWrite, r.opts.MaxDisk = 20<<20, 5<<20, 4<<20
		r.reopen()
		r.set("d", noise(1, 1<<20))
		copies := func(from string, n int) (step []Command) {
			for i := range n {
				step = append(step, invert(from, fmt.Sprint("c", i)))
			}
			return step
		}
		repeated := Expr{Operator: engine.Xor, Args: slices.Repeat([]Expr{{Key: key("d")}}, 30)}
		for name, c := range map[string]struct {
			step []Command
			kind error
			flag string
		}{
			"copies":                 {copies("d", 6), ErrTooLarge, "--max-write"},
			"copies past the quota":  {copies("d", 4), ErrQuota, "--max-disk"},
			"copies of a new key":    {append([]Command{&Rename{From: key("d"), To: key("e")}}, copies("e", 6)...), ErrTooLarge, "--max-write"},
			"copies of a grown key":  {append([]Command{&Patch{Key: key("e"), Data: Bytes(noise(1, 400<<10))}}, copies("e", 15)...), ErrTooLarge, "--max-write"},
			"copies within commands": {[]Command{once("a", &Each{Commands: copies("d", 6)})}, ErrTooLarge, "--max-write"},
			"a query":                {[]Command{&Query{Expr: repeated}}, ErrTooLarge, "--max-read"},
			"a query beside a write": {[]Command{incr("n", "u8", 0, 1), &Query{Expr: repeated}}, ErrTooLarge, "--max-read"},
		} {
			before := r.Cursor()
			if err := r.Do(t.Context(), c.step...); !errors.Is(err, c.kind) || !strings.Contains(err.Error(), c.flag) || r.Cursor() != before {
				t.Errorf("%s gave %v", name, err)
			}
		}

		// What was accepted replays under any limits.
		r.do(copies("d", 2)...)
		r.crash()
		r.opts.MaxRead, r.opts.MaxWrite, r.opts.MaxDisk = 1, 1, 0
		r.open()
		if got := r.Stats().Keys; got != 3 {
			t.Errorf("%d keys were replayed", got)
		}
	})
}

func TestWritesThatWaitTogetherAreEstimatedInTheirOrder(t *testing.T) {
	t.Parallel()
	r := newSingleRig(t, smallCache)
	r.opts.MaxDisk = 4 << 20
	r.reopen()
	r.set("d", noise(1, 1<<20))
	stalled, resume := r.stallSpill()
	outcomes := make(chan error, 8)
	submit := func(c Command) { r.Submit(t.Context(), func(err error) { outcomes <- err }, c) }
	submit(invert("d", "0"))
	<-stalled
	for i := range 7 { // Each copies a key that does not exist yet.
		submit(invert(fmt.Sprint(i), fmt.Sprint(i+1)))
	}
	resume()
	var refused int
	for range 8 {
		if err := <-outcomes; errors.Is(err, ErrQuota) {
			refused++
		}
	}
	r.must(r.Checkpoint())
	if used := r.Stats().UsedBytes; refused != 6 || used > r.opts.MaxDisk {
		t.Errorf("%d copies were refused, and %d bytes are used", refused, used)
	}
}

func TestAnEditCountsTheChunksThatACopyInItsCommitBatchKeeps(t *testing.T) {
	t.Parallel()
	r := newSingleRig(t, 0)
	release, err := r.db.Checkpoints.RunAndHold() // The chunks stay dirty, and so are free to edit.
	r.must(err)
	defer release()
	r.set("d", noise(1, 3*chunk.Size))
	tx := newTxn(r.keys, r.log.Now(), r.scratch)
	e := newEstimator(&tx, limits{})
	defer e.close()
	var disk []int64
	for _, c := range []Command{incr("d", "u8", 0, 1), &Copy{From: key("d"), To: key("e")}, incr("d", "u8", 0, 1)} {
		r.must(tx.Inspect(func() error { return tx.prepare(e, []Command{c}) }))
		disk = append(disk, tx.estimate.disk)
	}
	if disk[0] > chunk.Size/2 || disk[2] < chunk.Size {
		t.Errorf("the estimates are %v", disk)
	}
}

func TestARequestCountsEachRootOnceAndGivesItBack(t *testing.T) {
	t.Parallel()
	r := newSingleRig(t, 0)
	r.opts.RequestMemory = 100 << 10
	r.reopen()
	r.set("0", noise(1, 200*chunk.Size))
	var names []string
	for i := range 10 {
		names = append(names, fmt.Sprint(i))
		r.do(&Copy{From: key("0"), To: key(names[i])})
	}
	shared := budget.Of(r.Store)
	var accounts [2]budget.Account
	get := func(account int, names ...string) error {
		accounts[account].Init(shared)
		var step []Command
		for _, name := range names {
			step = append(step, &Get{Key: key(name)})
		}
		err := r.Do(budget.WithAccount(t.Context(), &accounts[account]), step...)
		for _, c := range step {
			if err == nil {
				closeSnapshot(c)
			}
		}
		return err
	}
	r.must(get(0, slices.Repeat(names[:4], 40)...))
	if err := get(1, names[:5]...); !errors.Is(err, ErrOverloaded) {
		t.Errorf("a second request gave %v", err)
	}
	accounts[0].Reset()
	if err := get(1, names...); !errors.Is(err, ErrTooLarge) || !strings.Contains(err.Error(), "--request-memory") {
		t.Errorf("ten roots at once gave %v", err)
	}
	r.must(r.Do(budget.WithAccount(t.Context(), &accounts[1]), &Query{Expr: Expr{Key: key("1")}}))
	if used := shared.Used(); used != 0 {
		t.Errorf("%d bytes were not given back", used)
	}
}

func TestAWriteThatCannotSpillStopsWithinItsMemoryAndIsReplayedLater(t *testing.T) {
	t.Parallel()
	r := newSingleRig(t, smallCache)
	r.set("d", noise(1, 5<<20))
	r.must(r.Checkpoint())
	var step []Command
	for i := range 8 {
		step = append(step, invert("d", fmt.Sprint(i)))
	}
	remove := fsutil.Intercept(r.opts.Dir, func(op, path string, do func() error) error {
		if op == "commit" {
			return &os.PathError{Op: op, Path: path, Err: syscall.ENOSPC}
		}
		return do()
	})
	if err := r.Do(t.Context(), step...); !errors.Is(err, ErrUnavailable) || errors.Is(err, ErrDiskFull) || r.Stats().DirtyBytes > 34<<20 {
		t.Errorf("with %d dirty bytes, the write gave %v", r.Stats().DirtyBytes, err)
	}
	r.crash()
	if _, err := Open(r.opts); err == nil || !strings.Contains(err.Error(), "free some space") {
		t.Fatalf("a replay with no room gave %v", err)
	}
	remove()
	r.open()
	r.do(invert("7", "7"))
	r.want("7", noise(1, 5<<20))
}

func TestOnlyKeysThatAreTinyAndInMemoryAreEstimatedWithoutALookUp(t *testing.T) {
	t.Parallel()
	r := newSingleRig(t, smallCache)
	quick := func(offset uint32) bool {
		return estimateTiny(r.keys, []Command{&Each{Commands: []Command{incr("k", "u8", offset, 1)}}}, new(estimate))
	}
	for _, c := range []struct {
		after  string
		change func()
		want   bool
	}{
		{"nothing", func() {}, false},
		{"its creation", func() { r.do(incr("k", "u8", 0, 1)) }, true},
		{"its growth", func() { r.do(incr("k", "u8", 8*value.TinyLength, 1)) }, false},
		{"its replacement", func() { r.set("k", []byte{1}) }, true},
		{"its eviction", func() {
			r.must(r.Checkpoint())
			for i := range 1000 {
				r.do(&Stat{Key: key(fmt.Sprint(i))})
			}
		}, false},
		{"a read", func() { r.want("k", []byte{1}) }, true},
		{"its deletion", func() { r.do(&Delete{Keys: []Key{key("k")}}) }, false},
	} {
		c.change()
		if got := quick(0); got != c.want || quick(8*value.TinyLength) {
			t.Errorf("after %s, the key counts as tiny: %v", c.after, got)
		}
	}
}

func TestAStepThatWouldPassMaxBuildsIsRefusedWhole(t *testing.T) {
	t.Parallel()
	r := newSingleRig(t, 0)
	r.opts.MaxWrite = 1 << 40
	r.reopen()
	r.do(&SetBits{Key: key("ones"), Positions: NewPositions([]Run{{engine.MaxOffset, engine.MaxOffset}})},
		&BitOp{Dest: key("ones"), Operator: engine.Not, Sources: []Key{key("ones")}})
	var copies []Command
	for i := range 130 {
		copies = append(copies, &Copy{From: key("ones"), To: key(fmt.Sprint(i))})
	}
	if err := r.Do(t.Context(), &Each{Commands: copies}); !errors.Is(err, ErrTooLarge) || r.Stats().Keys != 1 {
		t.Errorf("got %v, and %d keys", err, r.Stats().Keys)
	}
}

func TestAFullQuotaDoesNotRefuseARepeat(t *testing.T) {
	t.Parallel()
	r := newSingleRig(t, 0)
	r.do(once("first", incr("n", "u8", 0, 7)))
	r.opts.MaxDisk = 1
	r.reopen()
	again := incr("n", "u8", 0, 7)
	r.do(once("first", again))
	other := once("second", incr("n", "u8", 0, 7))
	other.Key = PrivateKey("other")
	if err := r.Do(t.Context(), other); !errors.Is(err, ErrQuota) || again.Results[0].Value != 7 {
		t.Errorf("a repeat gave %v, and a new request %v", again.Results, err)
	}
}
