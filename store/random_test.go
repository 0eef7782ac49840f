package store

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/chunk"
)

// A walk runs random commands on a store and on plain values, side by side.
type walk struct {
	*rig
	rand    *rand.Rand
	model   map[string]*plain
	held    map[*Snapshot][]byte // open snapshots, and what they must show
	replica map[string]replica
}

type replica struct {
	bytes  []byte
	cursor Cursor
}

var walkKeys = []string{"a", "b", "c", "d\x00", "\xff"}

func TestRandomCommandsAgreeWithAPlainModel(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		for seed, cache := range []int64{1, 3 * chunk.Size, 64 << 10, 64 << 20} {
			t.Run(fmt.Sprint("cache=", cache), func(t *testing.T) {
				w := &walk{newRig(t, cache), rand.New(rand.NewPCG(uint64(seed), 1)), map[string]*plain{}, map[*Snapshot][]byte{}, map[string]replica{}}
				steps := []func(string){
					w.fields, w.fields, w.fields, w.fields, w.fields, w.fields, w.replace, w.patch, w.patch, w.bitOp,
					w.scan, w.scan, w.remove, w.expire, w.list, w.hold, w.follow, w.follow, w.follow, w.move, w.setBits, w.batch, w.disturb,
					w.update,
				}
				for range 800 {
					name := walkKeys[w.rand.IntN(len(walkKeys))]
					steps[w.rand.IntN(len(steps))](name)
					w.compare(name)
				}
				w.releaseHeld()
				w.reopen()
				for _, name := range walkKeys {
					w.compare(name)
				}
			})
		}
	})
}

func (w *walk) compare(name string) {
	w.t.Helper()
	stat := &Stat{Key: key(name)}
	w.do(stat)
	p := w.model[name]
	if p == nil {
		w.want(name, nil)
		return
	}
	w.want(name, append([]byte{}, p.bytes...))
	if stat.Info.ExpiresAt != p.expiresAt {
		w.t.Fatalf("key %q expires at %d, want %d", name, stat.Info.ExpiresAt, p.expiresAt)
	}
}

func (w *walk) read(name string) *plain {
	if p := w.model[name]; p != nil {
		return p
	}
	return &plain{}
}

func (w *walk) create(name string) *plain {
	w.model[name] = w.read(name)
	return w.model[name]
}

// position favours the edges of chunks.
func (w *walk) position() int64 {
	if w.rand.IntN(4) == 0 {
		return w.rand.Int64N(3 * chunk.Bits)
	}
	return max(w.rand.Int64N(4)*chunk.Bits-70+w.rand.Int64N(100), 0)
}

func (w *walk) data() []byte {
	b := make([]byte, []int{0, 3, 200, chunk.Size, 2*chunk.Size + 5}[w.rand.IntN(5)])
	shape := w.rand.IntN(5)
	for i := range b {
		switch {
		case shape == 0, shape == 1 && w.rand.IntN(40) == 0:
			b[i] = byte(w.rand.Uint32())
		case shape == 2, shape == 3 && i/100%2 == 0:
			b[i] = 0xFF
		}
	}
	return b
}

func (w *walk) fields(name string) { w.ops(name, []int{1, 5, maxLockedOps + 1}[w.rand.IntN(3)]) }

// nearbyFields runs commands of one op each, many of whose fields overlap.
func (w *walk) nearbyFields(name string) {
	for range 12 {
		w.ops(name, 1)
	}
}

func (w *walk) ops(name string, n int) {
	cmd := &Bitfield{Key: key(name)}
	kinds := []int{1, 3, 3}[w.rand.IntN(3)]
	for range n {
		signed := w.rand.IntN(2)
		typ, err := engine.NewType(signed == 1, 1+w.rand.IntN(63+signed))
		w.must(err)
		cmd.Ops = append(cmd.Ops, engine.Op{
			Kind: engine.OpKind(w.rand.IntN(kinds)), Overflow: engine.Overflow(w.rand.IntN(3)),
			Type: typ, Offset: uint32(w.position()), Value: int64(w.rand.Uint64()) >> w.rand.IntN(64),
		})
	}
	w.do(cmd)
	for i, op := range cmd.Ops {
		if op.Kind != engine.Get {
			w.create(name)
		}
		if got, want := cmd.Results[i], w.read(name).run(op); got.Failed != want.Failed || (!got.Failed && got != want) {
			w.t.Fatalf("%+v gave %+v, want %+v", op, got, want)
		}
	}
}

func (w *walk) replace(name string) {
	w.model[name] = &plain{bytes: w.data()}
	w.set(name, w.model[name].bytes)
}

func (w *walk) patch(name string) {
	data, offset := w.data(), w.position()/8
	if length := int64(len(w.read(name).bytes)); w.rand.IntN(3) == 0 && length < 2*chunk.Size {
		offset = length
		w.do(&Append{Key: key(name), Data: Bytes(data)})
		w.create(name)
	} else {
		w.do(&Patch{Key: key(name), Offset: offset, Data: Bytes(data)})
	}
	if len(data) > 0 {
		p := w.create(name)
		p.grow(offset + int64(len(data)))
		copy(p.bytes[offset:], data)
	}
}

func (w *walk) bitOp(name string) {
	cmd := &BitOp{Dest: key(name), Operator: engine.Operator(w.rand.IntN(8))}
	var sources []*plain
	for !cmd.Operator.Accepts(len(sources)) || (cmd.Operator != engine.Not && len(sources) < 3 && w.rand.IntN(2) == 0) {
		src := walkKeys[w.rand.IntN(len(walkKeys))]
		cmd.Sources, sources = append(cmd.Sources, key(src)), append(sources, w.read(src))
	}
	w.do(cmd)
	w.model[name] = combine(cmd.Operator, sources)
	if cmd.Length == 0 {
		delete(w.model, name)
	}
}

func (w *walk) scan(name string) {
	p := w.model[name]
	if p == nil || len(p.bytes) == 0 {
		return
	}
	size := int64(len(p.bytes)) * 8
	from, last := w.position()%size, w.position()%size
	span := engine.Range{Start: from, End: last, HasEnd: true, Bits: true}
	count, pos := &BitCount{Key: key(name), Range: span}, &BitPos{Key: key(name), Range: span, Bit: w.rand.IntN(2) == 0}
	w.do(count, pos)
	if count.Count != p.count(from, last+1) || pos.Position != p.find(pos.Bit, from, last+1) {
		w.t.Fatalf("bits %d to %d: count %d and position %d, want %d and %d", from, last, count.Count, pos.Position, p.count(from, last+1), p.find(pos.Bit, from, last+1))
	}
}

func (w *walk) remove(name string) {
	if w.rand.IntN(6) == 0 {
		w.do(&Flush{})
		clear(w.model)
		return
	}
	cmd := &Delete{Keys: []Key{key(name), key(name)}}
	w.do(cmd)
	if (cmd.Count == 1) != (w.model[name] != nil) {
		w.t.Fatalf("deleting %q counted %d", name, cmd.Count)
	}
	delete(w.model, name)
}

func (w *walk) expire(name string) {
	ttl := 1 + w.rand.Int64N(5)
	if w.rand.IntN(4) == 0 {
		w.do(&Persist{Key: key(name)})
		w.read(name).expiresAt = 0
	} else {
		w.do(&Expire{Key: key(name), Expiry: After(ttl)})
		w.read(name).expiresAt = w.clock.Load() + ttl
	}
	now := w.clock.Add(1)
	maps.DeleteFunc(w.model, func(_ string, p *plain) bool { return p.expiresAt != 0 && p.expiresAt <= now })
}

func (w *walk) list(string) {
	var got []string
	for page := (&List{Limit: 1 + w.rand.IntN(3)}); ; page.After = page.Next {
		w.do(page)
		for _, k := range page.Keys {
			got = append(got, k.Name())
		}
		if page.Next == "" {
			break
		}
	}
	if want := slices.Sorted(maps.Keys(w.model)); !slices.Equal(got, want) {
		w.t.Fatalf("listed %q, want %q", got, want)
	}
}

func (w *walk) hold(name string) {
	g := &Get{Key: key(name)}
	w.do(g)
	p := w.read(name)
	w.held[g.Value] = slices.Clone(p.bytes)
	if want := p.count(0, int64(len(p.bytes))*8); g.Value.Count() != want {
		w.t.Fatalf("a snapshot counts %d bits, want %d", g.Value.Count(), want)
	}
}

func (w *walk) releaseHeld() {
	for s, want := range w.held {
		if !bytes.Equal(w.readAll(s), want) {
			w.t.Fatal("a snapshot changed while it was open")
		}
		s.Close()
	}
	clear(w.held)
}

// follow brings a copy of the key up to date through the feed.
func (w *walk) follow(name string) {
	r := w.replica[name]
	w.do(&Stat{Key: key(name)}) // an expiry is a change once something has noticed it
	change, err := w.Changes(key(name), r.cursor)
	w.must(err)
	r.cursor = change.Cursor
	if change.Reset {
		r.bytes, r.cursor = w.get(name)
	} else if change.Changed {
		r.bytes = append(r.bytes, make([]byte, change.Length-int64(len(r.bytes)))...)
		for _, p := range change.Patches {
			copy(r.bytes[p.Offset:], p.Data)
		}
	}
	w.replica[name] = r
	if !bytes.Equal(r.bytes, w.read(name).bytes) {
		w.t.Fatalf("the feed left the copy of %q wrong", name)
	}
}

func (w *walk) disturb(string) { w.reopenOrCheckpoint(w.rand, w.releaseHeld) }

// reopenOrCheckpoint restarts the store, crashes it or takes a checkpoint, at random.
// It calls release before the store closes.
func (r *rig) reopenOrCheckpoint(random *rand.Rand, release func()) {
	switch random.IntN(5) {
	case 0:
		release()
		r.auditAndClose()
		r.open()
	case 1:
		release()
		r.crash()
		r.open()
	default:
		r.must(r.Checkpoint())
	}
}

func (w *walk) move(name string) {
	to := walkKeys[w.rand.IntN(len(walkKeys))]
	cmd, copying := &Rename{From: key(name), To: key(to), Replace: w.rand.IntN(3) > 0}, w.rand.IntN(2) == 0
	if copying {
		w.do((*Copy)(cmd))
	} else {
		w.do(cmd)
	}
	p := w.model[name]
	if done := p != nil && to != name && (cmd.Replace || w.model[to] == nil); cmd.Found != (p != nil) || cmd.Done != done {
		w.t.Fatalf("got %+v", cmd)
	}
	if cmd.Done {
		w.model[to] = &plain{slices.Clone(p.bytes), p.expiresAt}
		if !copying {
			delete(w.model, name)
		}
	}
	w.compare(to)
}

func (w *walk) setBits(name string) {
	cmd := &SetBits{Key: key(name), Bit: w.rand.IntN(3) > 0}
	var runs []Run
	var changed int64
	for range w.rand.IntN(6) {
		first := w.position()
		last := []int64{first, first + 9, w.position()}[w.rand.IntN(3)]
		runs = append(runs, Run{uint32(first), uint32(last)})
		for at := first; at <= last; at++ {
			p := w.create(name)
			p.grow(at/8 + 1)
			if (p.bit(at) == 1) != cmd.Bit {
				p.setBit(at, 1-p.bit(at))
				changed++
			}
		}
	}
	cmd.Positions = NewPositions(runs)
	w.do(cmd)
	if cmd.Changed != changed {
		w.t.Fatalf("%+v, want %d changed", cmd, changed)
	}
}

// batch runs steps on several keys, with a check that is false one time in three.
func (w *walk) batch(string) {
	after := cloneModel(w.model)
	cmd, failing := &Batch{}, w.rand.IntN(12)
	var want [][]engine.Result
	for i := range 4 {
		name := walkKeys[w.rand.IntN(len(walkKeys))]
		step := incr(name, "i37", uint32(w.position()), w.rand.Int64())
		if after[name] == nil {
			after[name] = &plain{}
		}
		result, check := after[name].run(step.Ops[0]), step.Ops[0]
		check.Kind, check.Value = engine.CheckEq, result.Value
		if i == failing {
			check.Kind = engine.CheckNe
		}
		cmd.Steps = append(cmd.Steps, step, &Bitfield{Key: step.Key, Ops: []engine.Op{check}})
		want = append(want, []engine.Result{result}, []engine.Result{result})
	}
	err := w.try(cmd)
	if failed, ok := errors.AsType[*CheckError](err); failing < 4 && (!ok || failed.Step != 2*failing+1) {
		w.t.Fatalf("got %v, want step %d to fail", err, 2*failing+1)
	} else if failing >= 4 {
		w.must(err)
		w.model = after
		if !slices.EqualFunc(cmd.Steps, want, func(b *Bitfield, r []engine.Result) bool { return slices.Equal(b.Results, r) }) {
			w.t.Fatalf("a batch did not give %v", want)
		}
	}
	for _, name := range walkKeys {
		w.compare(name)
	}
}

func cloneModel(model map[string]*plain) map[string]*plain {
	clone := map[string]*plain{}
	for name, p := range model {
		clone[name] = &plain{slices.Clone(p.bytes), p.expiresAt}
	}
	return clone
}

// update takes several steps in one Update, beside a checkpoint, and sometimes gives them up.
func (w *walk) update(string) {
	before, outer, seed := w.model, w.rand, w.rand.Uint64()
	outcome := []error{nil, nil, errors.New("given up")}[w.rand.IntN(3)]
	steps := []func(string){w.fields, w.nearbyFields, w.nearbyFields, w.nearbyFields, w.replace, w.patch, w.bitOp, w.scan, w.remove, w.list, w.move, w.setBits, w.batch}
	// The guard keeps the function on this goroutine.
	err := w.Update(w.t.Context(), func(tx *Tx) error {
		w.tx, w.model, w.rand = tx, cloneModel(before), rand.New(rand.NewPCG(seed, 2))
		for i := range 4 {
			name := walkKeys[w.rand.IntN(len(walkKeys))]
			steps[w.rand.IntN(len(steps))](name)
			if i == 1 && seed%4 == 0 {
				w.must(w.Checkpoint())
			}
			w.compare(name)
		}
		return outcome
	}, &Require{Key: key("never")})
	w.tx, w.rand = nil, outer
	if !errors.Is(err, outcome) {
		w.t.Fatalf("got %v, want %v", err, outcome)
	}
	if err != nil {
		w.model = before
	}
	for _, name := range walkKeys {
		w.compare(name)
	}
}
