package store

import (
	"bytes"
	"context"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store/internal/keyspace"
)

const hour = 3_600_000

// past undoes the journal, and returns the first size bytes of a key at a time.
func (r *rig) past(name string, size, at int64) []byte {
	r.t.Helper()
	now, cursor := r.get(name)
	b := make([]byte, size)
	copy(b, now)
	r.must(r.History(context.Background(), HistoryQuery{Key: key(name), To: size, After: at, Until: cursor}, func(e *Edit) bool {
		for i, flip := range e.Flips {
			b[e.Offset+int64(i)] ^= flip
		}
		return true
	}))
	return b
}

func TestAJournalGivesBackEveryPastValueWhateverWroteIt(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		const size = 2*JournalRegion + 100
		w := &walk{newRig(t, 64<<10), rand.New(rand.NewPCG(9, 9)), map[string]*plain{}, map[*Snapshot][]byte{}, nil}
		w.do(&Journal{Key: key("a"), Bytes: size, Retention: 1000 * hour})
		steps := []func(string){w.fields, w.fields, w.fields, w.replace, w.patch, w.patch, w.bitOp, w.remove, w.expire, w.move, w.setBits, w.batch, w.disturb}
		want := map[int64][]byte{}
		for range 300 {
			steps[w.rand.IntN(len(steps))]([]string{"a", "a", "b"}[w.rand.IntN(3)])
			w.compare("a")
			want[w.clock.Load()] = append(slices.Clone(w.read("a").bytes), make([]byte, size)...)[:size]
			w.clock.Add([]int64{1, 1, 1, keyspace.JournalPeriod / 3}[w.rand.IntN(4)])
			w.do(&Stat{Key: key("a")})
			for name, p := range w.model {
				if p.expiresAt != 0 && p.expiresAt <= w.clock.Load() {
					delete(w.model, name)
				}
			}
		}
		for at, b := range want {
			if at%7 == 0 && !bytes.Equal(w.past("a", size, at), b) {
				t.Fatalf("the value at %d is wrong", at)
			}
		}
	})
}

func TestHistoryHasNotesNewestFirstAndStopsAtTheCursor(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, 0)
		r.do(&Journal{Key: key("k"), Bytes: chunk.Size, Retention: hour})
		r.do(&Note{Text: []byte("first")}, incr("k", "u4", 4, 1))
		r.do(incr("k", "u4", 4, 1), &Note{Text: []byte("elsewhere")}, incr("k", "u4", 80, 1))
		q := HistoryQuery{Key: key("k"), To: 1, Until: r.Cursor()}
		r.do(&Note{Text: []byte("too late")}, incr("k", "u4", 4, 1))
		var got []string
		r.must(r.History(context.Background(), q, func(e *Edit) bool {
			got = append(got, string(e.Note)+string(e.Flips))
			return true
		}))
		if want := []string{"\x03", "first\x01"}; !slices.Equal(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	})
}

func TestRetentionBoundsAJournalAndMayChange(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, 0)
		segments := func() int {
			page := &List{Private: true, Limit: 10}
			r.do(page)
			return len(page.Keys)
		}
		r.do(&Journal{Key: key("k"), Bytes: 1, Retention: hour}, incr("k", "u8", 0, 1))
		r.do(&Journal{Key: key("k"), Bytes: 1, Retention: 3 * hour})
		r.clock.Add(2 * hour)
		r.do(incr("k", "u8", 0, 1))
		if got := r.past("k", 1, 0); got[0] != 0 || segments() != 2 {
			t.Errorf("within the longer retention: oldest value %d, %d segments", got[0], segments())
		}
		r.clock.Add(2 * hour)
		if got := r.past("k", 1, 0); got[0] != 1 || segments() != 1 {
			t.Errorf("past the retention: oldest value %d, %d segments", got[0], segments())
		}
		r.do(&Journal{Key: key("k")}, incr("k", "u8", 0, 1))
		if first, _ := r.HistorySpan(key("k")); first != 0 || segments() != 0 {
			t.Errorf("after stopping: first edit %d, %d segments", first, segments())
		}
	})
}
