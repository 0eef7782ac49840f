package store

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
)

// A wideWalk runs random commands on wide keys and on their models, side by side.
type wideWalk struct {
	*rig
	rand    *rand.Rand
	model   map[Key]spanSet
	held    map[*Snapshot]spanSet
	replica map[Key]wideReplica
}

type wideReplica struct {
	spanSet
	cursor Cursor
}

var (
	wideKeys = []Key{key("a"), key("b"), key("c")}
	wideSeed = flag.Uint64("wide-seed", 1, "the seed of the random commands on wide keys")
)

func TestRandomCommandsOnWideKeysAgreeWithAModel(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		for _, cache := range []int64{1, 64 << 20} {
			t.Run(fmt.Sprint("cache=", cache), func(t *testing.T) {
				w := &wideWalk{newRig(t, cache), rand.New(rand.NewPCG(*wideSeed, uint64(cache))), map[Key]spanSet{}, map[*Snapshot]spanSet{}, map[Key]wideReplica{}}
				steps := []func(Key){
					w.field, w.field, w.field, w.patch, w.setBits, w.setBits, w.load, w.claim, w.search, w.search, w.summarize,
					w.query, w.query, w.query, w.fieldQuery, w.fieldQuery, w.fieldQuery, w.copy, w.hold, w.follow, w.follow, w.disturb,
				}
				for range 200 {
					k := wideKeys[w.rand.IntN(len(wideKeys))]
					steps[w.rand.IntN(len(steps))](k)
					w.compare(k)
				}
				w.releaseHeld()
				w.restoreOwnBackup()
			})
		}
	})
}

func (w *wideWalk) snapshot(k Key) *Get {
	g := &Get{Key: k}
	w.do(g)
	return g
}

func (r *rig) spans(s *Snapshot) spanSet {
	got := spanSet{length: s.Len()}
	r.must(s.Runs(context.Background(), 0, func(run WideRun) bool {
		got.edges = append(got.edges, uint64(run.First), uint64(run.Last)+1)
		return true
	}))
	return got
}

func (w *wideWalk) expect(s *Snapshot, want spanSet) {
	w.t.Helper()
	if got := w.spans(s); got.length != want.length || !slices.Equal(got.edges, want.edges) || uint64(s.Count()) != want.count() {
		w.t.Fatalf("a value has %d bytes and %d bits, want %d and %d; these differ: %.200s", got.length, s.Count(), want.length, want.count(), fmt.Sprint(combineSpans(engine.Xor, got, want).runs()))
	}
}

func (w *wideWalk) compare(k Key) {
	w.t.Helper()
	g := w.snapshot(k)
	defer g.Value.Close()
	w.expect(g.Value, w.model[k])
}

// position favours 2^32, 2^53 and 2^63, the edges of the chunks near those, and the edges of k's runs.
func (w *wideWalk) position(k Key) int64 {
	at := []uint64{0, 1 << 32, 1 << 53, 1 << 63}[w.rand.IntN(4)]
	switch edges := w.model[k].edges; w.rand.IntN(5) {
	case 0:
		at = (at/chunk.Bits + w.rand.Uint64N(4) - 2) * chunk.Bits
	case 1:
		at += w.rand.Uint64N(1000*chunk.Bits) - 500*chunk.Bits
	case 2, 3:
		if len(edges) > 0 {
			at = edges[w.rand.IntN(len(edges))]
		}
	}
	at += w.rand.Uint64N(100) - 70
	if at > 3<<62 { // It has gone below zero.
		return int64(-at)
	}
	return int64(min(at, engine.MaxWideOffset))
}

func (w *wideWalk) span(k Key, longest int64) WideRun {
	first := w.position(k)
	return WideRun{first, first + min(w.rand.Int64N(longest), engine.MaxWideOffset-first)}
}

// runs returns some that give chunks of each form, and enough chunks to split leaves.
func (w *wideWalk) runs(k Key) (runs []WideRun) {
	for range w.rand.IntN(3) {
		runs = append(runs, w.span(k, []int64{1, 100, 3 * chunk.Bits, 300 * chunk.Bits}[w.rand.IntN(4)]))
	}
	area := w.span(k, []int64{3000, chunk.Bits, 30 * chunk.Bits, 1 << 40}[w.rand.IntN(4)])
	for longest, n := []int64{1, 20}[w.rand.IntN(2)], []int{0, 5, 400}[w.rand.IntN(3)]; n > 0; n-- {
		first := area.First + w.rand.Int64N(area.Last-area.First+1)
		runs = append(runs, WideRun{first, first + min(w.rand.Int64N(longest), area.Last-first)})
	}
	return runs
}

func (w *wideWalk) fieldType() engine.Type {
	typ, err := engine.NewType(true, []int{1, 4, 8, 13, 64}[w.rand.IntN(5)])
	w.must(err)
	return typ
}

func (w *wideWalk) field(k Key) {
	op := engine.Op{Kind: engine.OpKind(w.rand.IntN(3)), Type: w.fieldType(), Value: []int64{0, -1, w.rand.Int64()}[w.rand.IntN(3)]}
	offset := w.position(k)
	cmd := &Bitfield{Key: k, Ops: []engine.Op{op.WithOffset(offset)}}
	if offset > engine.MaxWideOffset-int64(op.Type.Bits()-1) {
		if err := w.Do(w.t.Context(), cmd); !errors.Is(err, ErrInvalidCommand) {
			w.t.Fatalf("a field past the last bit gave %v", err)
		}
		return
	}
	w.do(cmd)
	window := w.model[k].window(offset/8, (int(offset%8)+op.Type.Bits()+7)/8)
	if want := window.run(op.WithOffset(offset % 8)); cmd.Results[0] != want {
		w.t.Fatalf("%+v gave %+v, want %+v", cmd.Ops, cmd.Results, want)
	}
	if op.Writes() {
		w.model[k] = w.model[k].patched(offset/8, window)
	}
}

func (w *wideWalk) patch(k Key) {
	data, offset := noise(byte(w.rand.Uint32()), []int{1, 9, 600}[w.rand.IntN(3)]), w.position(k)/8
	var cmd Command = &Patch{Key: k, Offset: offset, Data: Bytes(data), Wide: true}
	if w.rand.IntN(3) == 0 {
		cmd, offset = &Append{Key: k, Data: Bytes(data), Wide: true}, w.model[k].length
	}
	err := w.Do(w.t.Context(), cmd)
	if tooFar := offset+int64(len(data)) > engine.MaxWideLength; tooFar != errors.Is(err, ErrTooLarge) {
		w.t.Fatalf("%d bytes at %d gave %v", len(data), offset, err)
	} else if !tooFar {
		w.must(err)
		w.model[k] = w.model[k].patched(offset, &plain{bytes: data})
	}
}

func (w *wideWalk) setBits(k Key) {
	runs, op := w.runs(k), []engine.Operator{engine.Or, engine.Or, engine.Diff}[w.rand.IntN(3)]
	if op == engine.Diff && w.rand.IntN(2) == 0 {
		runs = append(runs, w.span(k, engine.MaxWideOffset))
	}
	before, cmd := w.model[k], &SetBits{Key: k, Bit: op == engine.Or, Positions: NewWidePositions(runs)}
	w.do(cmd)
	w.model[k] = combineSpans(op, before, spansOf(runs...))
	if want := combineSpans(engine.Xor, before, w.model[k]).count(); uint64(cmd.Changed) != want {
		w.t.Fatalf("%d bits changed, want %d", cmd.Changed, want)
	}
}

func (r *rig) loadRuns(k Key, add bool, runs []WideRun) int64 {
	r.t.Helper()
	bits, err := r.StageBits(context.Background(), func(add func(WideRun) error) (err error) {
		for i := 0; i < len(runs) && err == nil; i++ {
			err = add(runs[i])
		}
		return err
	})
	r.must(err)
	defer bits.Discard()
	cmd := &Load{Key: k, Bits: bits, Add: add}
	r.do(cmd)
	return cmd.Count
}

func (w *wideWalk) load(k Key) {
	runs, add := w.runs(k), w.rand.IntN(2) == 0
	if !add {
		delete(w.model, k)
	}
	w.model[k] = combineSpans(engine.Or, w.model[k], spansOf(runs...))
	if got := w.loadRuns(k, add, runs); uint64(got) != w.model[k].count() {
		w.t.Fatalf("a load counted %d, want %d", got, w.model[k].count())
	}
}

func (w *wideWalk) claim(k Key) {
	area := w.span(k, 200)
	cmd := &Claim{Key: k, Count: 1 + w.rand.IntN(90), Start: area.First, End: area.Last, HasEnd: w.rand.IntN(2) == 0}
	want := w.model[k].within(false, cmd.Start, cmd.last()).first(cmd.Count)
	err := w.Do(w.t.Context(), cmd)
	if len(want) < cmd.Count && errors.Is(err, ErrTooFew) {
		return
	}
	if err != nil || !slices.Equal(cmd.Positions, want) {
		w.t.Fatalf("%+v gave %v, want %v", cmd, err, want)
	}
	w.model[k] = combineSpans(engine.Or, w.model[k], spansOf(WideRun{want[0], want[len(want)-1]}))
}

func (w *wideWalk) search(k Key) {
	s := w.model[k]
	if s.length == 0 {
		return
	}
	first, last, bit := w.position(k), w.position(k), w.rand.IntN(2) == 0
	span := engine.Range{Start: first, End: last, HasEnd: true, Bits: true}
	count, forward, backward := &BitCount{Key: k, Range: span}, &BitPos{Key: k, Bit: bit, Range: span}, &BitPos{Key: k, Bit: bit, Range: span, Reverse: true}
	w.do(count, forward, backward)
	last = min(last, (s.length-1)*8+7)
	wantFirst, wantLast := int64(-1), int64(-1)
	if runs := s.within(bit, first, last).runs(); len(runs) > 0 {
		wantFirst, wantLast = runs[0].First, runs[len(runs)-1].Last
	}
	if uint64(count.Count) != s.within(true, first, last).count() || forward.Position != wantFirst || backward.Position != wantLast {
		w.t.Fatalf("%v in %+v: count %d, first %d and last %d, want %d and %d", bit, span, count.Count, forward.Position, backward.Position, wantFirst, wantLast)
	}

	g := w.snapshot(k)
	defer g.Value.Close()
	rest := s.within(true, first, engine.MaxWideOffset)
	skip := w.rand.Uint64N(rest.count() + 1)
	nth, err := g.Value.Nth(first, int64(skip))
	w.must(err)
	if skip == rest.count() && nth != -1 || skip < rest.count() && (!rest.has(uint64(nth)) || rest.within(true, 0, nth).count() != skip+1) {
		w.t.Fatalf("after %d bits from %d on comes %d", skip, first, nth)
	}
}

func (w *wideWalk) summarize(k Key) {
	typ, area, s := w.fieldType(), w.span(k, engine.MaxWideOffset), w.model[k]
	width := int64(typ.Bits())
	index, count := area.First/width, (area.Last-area.First)/width
	// Each bit adds its place value, so the sum follows from how many bits are in each place.
	sum := new(big.Int)
	for _, r := range s.within(true, index*width, (index+count)*width-1).runs() {
		for place := range min(width, r.Last-r.First+1) {
			value := new(big.Int).Lsh(big.NewInt((r.Last-r.First-place)/width+1), uint(width-1-(r.First+place)%width))
			if (r.First+place)%width == 0 {
				value.Neg(value)
			}
			sum.Add(sum, value)
		}
	}
	g := w.snapshot(k)
	defer g.Value.Close()
	got, err := g.Value.Summarize(w.t.Context(), typ, index, count)
	w.must(err)
	var counted int64
	for _, n := range got.Counts {
		counted += n
	}
	if got.Sum.Cmp(sum) != 0 || got.Counts != nil && counted != count {
		w.t.Fatalf("%d of %s from %d gave %+v, want the sum %s", count, typ, index, got, sum)
	}
}

func (w *wideWalk) expr(depth int) Expr {
	if depth == 0 || w.rand.IntN(4) == 0 {
		return Expr{Key: wideKeys[w.rand.IntN(len(wideKeys))]}
	}
	x := Expr{Operator: engine.Operator(w.rand.IntN(10))}
	if x.Operator > engine.One {
		x.Operator = engine.Not
	}
	for !x.Operator.Accepts(len(x.Args)) || x.Operator != engine.Not && w.rand.IntN(2) == 0 {
		x.Args = append(x.Args, w.expr(depth-1))
	}
	for depth == 3 && x.Operator != engine.Not && len(x.Args) < 40 && (len(x.Args) > 3 || w.rand.IntN(8) == 0) { // A scan groups so many.
		x.Args = append(x.Args, w.expr(w.rand.IntN(2)))
	}
	return x
}

func (w *wideWalk) query(k Key) {
	q := &Query{Expr: w.expr(3), Size: w.position(k), HasSize: w.rand.IntN(2) == 0, Start: w.position(k), Limit: 50}
	last := q.Size - 1
	if !q.HasSize {
		last = -1
		q.Expr.keys(func(use keyUse) { last = max(last, (w.model[use.key].length-1)*8+7) })
	}
	want := evaluateSpans(q.Expr, w.model, last)
	if filled := want.count() / chunk.Bits; w.rand.IntN(2) == 0 && (filled < 5000 || filled > 2*maxFilled) {
		q.Store = k
	}
	err := w.Do(w.t.Context(), q)
	if want.count() == 1<<63 || q.Store != "" && want.count()/chunk.Bits > maxFilled {
		if !errors.Is(err, ErrTooLarge) {
			w.t.Fatalf("a result of %d bits gave %v", want.count(), err)
		}
		return
	}
	listed := want.within(true, q.Start, engine.MaxWideOffset).first(q.Limit + 1)
	if q.Page.Next != 0 {
		q.Page.Positions = append(q.Page.Positions, q.Page.Next)
	}
	if err != nil || uint64(q.Count) != want.count() || !slices.Equal(q.Page.Positions, listed) {
		w.t.Fatalf("%+v gave %v, want %d bits and %v", q, err, want.count(), listed)
	}
	if q.Store != "" {
		w.model[k] = want
	}
}

func (w *wideWalk) copy(k Key) {
	cmd := &Copy{From: wideKeys[w.rand.IntN(len(wideKeys))], To: k, Replace: true}
	w.do(cmd)
	if cmd.Done {
		w.model[k] = w.model[cmd.From]
	} else {
		w.do(&Expire{Key: k, Expiry: After(1)})
		w.clock.Add(1)
		delete(w.model, k)
	}
}

func (w *wideWalk) hold(k Key) { w.held[w.snapshot(k).Value] = w.model[k] }

func (w *wideWalk) releaseHeld() {
	for s, want := range w.held {
		w.expect(s, want)
		s.Close()
	}
	clear(w.held)
}

// follow brings a copy of the key up to date through the feed.
func (w *wideWalk) follow(k Key) {
	r := w.replica[k]
	change, err := w.Changes(k, r.cursor)
	w.must(err)
	var size int
	for _, p := range change.Patches {
		size += len(p.Data)
	}
	if change.Reset || size > 4096 { // The model is too slow for more.
		w.replica[k] = wideReplica{w.model[k], change.Cursor}
		return
	}
	for _, p := range change.Patches {
		r.spanSet = r.patched(p.Offset, &plain{bytes: p.Data})
	}
	if change.Changed {
		r.length = change.Length
	}
	w.replica[k] = wideReplica{r.spanSet, change.Cursor}
	if r.length != w.model[k].length || !slices.Equal(r.edges, w.model[k].edges) {
		w.t.Fatalf("the feed left the copy of %q wrong", k)
	}
}

func (w *wideWalk) disturb(Key) { w.reopenOrCheckpoint(w.rand, w.releaseHeld) }

func (w *wideWalk) restoreOwnBackup() {
	backup := w.backup()
	w.auditAndClose()
	_, err := Restore(w.t.Context(), w.opts.Dir, bytes.NewReader(backup), true)
	w.must(err)
	w.cluster = nil
	w.open()
	for _, k := range wideKeys {
		w.compare(k)
	}
}
