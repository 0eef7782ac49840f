package cluster

import "testing"

func FuzzPeerCounts(f *testing.F) {
	seed := newPeerCounts(2)
	seed.put(1<<60, 2, 3)
	f.Add(seed.sweep()[0])
	f.Fuzz(func(t *testing.T, announcement []byte) {
		heard := newPeerCounts(1)
		heard.receive(announcement)
		if total := heard.put(1<<60, 1, 5); total < 5 || len(heard.sweep()) != 1 {
			t.Errorf("the total is %d", total)
		}
	})
}
