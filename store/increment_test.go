package store

import "testing"

func TestAnIncrementKeepsTheExpiryAndReachesTheFeedAndTheJournal(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r, k := newRig(t, 0), key("n")
		r.do(&Journal{Key: k, Bytes: 4, Retention: hour}, &Set{Key: k, Data: Bytes([]byte("9")), Expiry: After(hour)})
		start := r.clock.Add(1) - 1
		for _, step := range []struct {
			by     int64
			want   string
			resets bool
		}{{1, "10", false}, {-20, "-10", false}, {10, "0", true}} {
			_, before := r.get("n")
			stat := &Stat{Key: k}
			r.do(&Increment{Key: k, By: step.by}, stat)
			r.want("n", []byte(step.want))
			change, err := r.Changes(k, before)
			r.must(err)
			if stat.Info.ExpiresAt == 0 || change.Reset != step.resets || !change.Reset && string(change.Patches[0].Data) != step.want {
				t.Errorf("%+v: got %+v and %+v", step, stat.Info, change)
			}
		}
		if past := r.past("n", 4, start); string(past) != "9\x00\x00\x00" {
			t.Errorf("the journal leads back to %q", past)
		}
	})
}

func TestIncrementCreateAndRandomKeySeeEarlierWritesOfAnUpdate(t *testing.T) {
	r := newSingleRig(t, 0)
	values := [][]byte{[]byte("10"), []byte("2")}
	second, count, random := &Create{Keys: []Key{key("b"), key("a")}, Values: values}, &Increment{Key: key("a"), By: -1}, &RandomKey{}
	r.must(r.Update(t.Context(), func(tx *Tx) error {
		return tx.Do(&Create{Keys: []Key{key("a")}, Values: values[:1]}, second, count, count, random)
	}))
	if second.Done || count.Value != 8 || random.Key != key("a") {
		t.Errorf("got %+v, %+v and %+v", second, count, random)
	}
	r.want("a", []byte("8"))
	r.want("b", nil)
}
