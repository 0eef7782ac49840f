package store

import (
	"reflect"
	"testing"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/store/internal/keyspace"
)

func (r *rig) changes(name string, since Cursor) Change {
	r.t.Helper()
	change, err := r.Changes(key(name), since)
	r.must(err)
	return change
}

func TestChangesMergeIntoPatches(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, 0)
		start := r.Cursor()
		r.do(incr("k", "u4", 48, 1), incr("other", "u8", 0, 1))
		r.do(incr("k", "u8", 60, 0xFF), incr("k", "u8", 8000, 9), incr("k", "u8", 9000, 0))
		want := Change{Cursor: r.Cursor(), Changed: true, Length: 1126, Patches: []Span{{6, []byte{0x10, 0x0F, 0xF0}}, {1000, []byte{9}}}}
		if got := r.changes("k", start); !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, want %+v", got, want)
		}
		r.do(&Expire{Key: key("k"), Expiry: After(1000)}, incr("k", "u8", 0, 0))
		if got := r.changes("k", want.Cursor); got.Changed || got.Reset {
			t.Errorf("writes that moved no byte gave %+v", got)
		}
	})
}

func TestChangesResetWhenPatchesCannotTell(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		flood := func(name string) Command {
			b := incr(name, "u1", 0, 1)
			for range keyspace.FeedSize {
				b.Ops = append(b.Ops, engine.Op{Kind: engine.IncrBy, Type: engine.Bit, Offset: 8000, Value: 1})
			}
			return b
		}
		for name, c := range map[string]struct {
			then  func(*rig)
			reset bool
		}{
			"replaced":          {func(r *rig) { r.set("k", []byte("new")) }, true},
			"deleted":           {func(r *rig) { r.do(&Delete{Keys: []Key{key("k")}}, incr("k", "u8", 0, 1)) }, true},
			"flushed":           {func(r *rig) { r.do(&Flush{}) }, true},
			"a huge patch":      {func(r *rig) { r.do(&Patch{Key: key("k"), Data: Bytes(make([]byte, maxChangeBytes+1))}) }, true},
			"too many changes":  {func(r *rig) { r.do(flood("k")) }, true},
			"changed, reopened": {func(r *rig) { r.do(incr("k", "u8", 0, 1)); r.reopen() }, true},
			"reopened, changed": {func(r *rig) { r.do(incr("x", "u8", 0, 1)); r.reopen(); r.do(incr("k", "u8", 0, 1)) }, false},
			"a busy neighbour":  {func(r *rig) { r.do(flood("x")); r.do(incr("k", "u8", 0, 1)) }, false},
		} {
			t.Run(name, func(t *testing.T) {
				r := newRig(t, 0)
				r.set("k", []byte("old"))
				since := r.Cursor()
				c.then(r)
				if got := r.changes("k", since); got.Reset != c.reset || got.Changed == c.reset {
					t.Errorf("got %+v", got)
				}
			})
		}
	})
}

func TestForeignAndFutureCursorsReset(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r, other := newRig(t, 0), newRig(t, 0)
		future := r.Cursor()
		future.seq++
		for _, c := range []Cursor{other.Cursor(), future, {}} {
			if !r.changes("k", c).Reset {
				t.Errorf("cursor %+v gave no reset", c)
			}
		}
	})
}

func FuzzParseCursor(f *testing.F) {
	for _, seed := range []string{Cursor{7, 9}.String(), "", "AAAA", Cursor{7, 9}.String() + "\n"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if c, err := ParseCursor(text); err == nil && c.String() != text {
			t.Errorf("%q parsed as %q", text, c)
		}
	})
}
