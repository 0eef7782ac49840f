package keyspace

import (
	"fmt"
	"math/rand/v2"
	"testing"
)

func TestTheTableAgreesWithAMap(t *testing.T) {
	// These keys share two parts, so that their searches overlap and wrap around.
	var keys []Key
	for i := 0; len(keys) < 200; i++ {
		if key := Key(fmt.Sprint("k", i)); partOf(key.hash()) < 2 {
			keys = append(keys, key)
		}
	}
	random := rand.New(rand.NewPCG(1, 2))
	for _, keys := range [][]Key{keys[:5], keys[:30], keys} {
		got, want := new(table), map[Key]*Entry{}
		for range 1000 {
			if key := keys[random.IntN(len(keys))]; want[key] == nil {
				want[key] = &Entry{key: key, hash: key.hash()}
				got.add(want[key])
			} else {
				got.remove(want[key])
				delete(want, key)
			}
			for _, key := range keys {
				if got.get(key) != want[key] || got.guess(key.hash()) != want[key] {
					t.Fatalf("among %d keys, %q has the entry %v, not %v", len(want), key, got.get(key), want[key])
				}
			}
		}
	}
}
