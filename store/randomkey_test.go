package store

import (
	"fmt"
	"strings"
	"testing"
)

func (r *rig) createAll(names []string) {
	create := &Create{Values: make([][]byte, len(names))}
	for _, name := range names {
		create.Keys = append(create.Keys, key(name))
	}
	r.do(create)
}

func TestRandomKeyReachesEveryKeyAndFavoursNoneMuch(t *testing.T) {
	t.Parallel()
	r := newSingleRig(t, 0)
	names := []string{"config", "user:", "\xff", "\xff\xff"}
	for i := range pickLeafKeys {
		names = append(names, fmt.Sprint("user:", i*i))
	}
	r.createAll(names[:70])
	r.must(r.Checkpoint())
	r.createAll(names[70:])
	const mean = 25
	picks := map[string]int{}
	for range mean * len(names) {
		random := &RandomKey{}
		r.do(random)
		picks[random.Key.Name()]++
	}
	for _, name := range names {
		if picks[name] == 0 || picks[name] > 4*mean {
			t.Errorf("%q was picked %d times", name, picks[name])
		}
	}
}

func TestRandomKeyGoesPastItsLastFork(t *testing.T) {
	r := newSingleRig(t, 0)
	var names []string
	for i := range 400 {
		names = append(names, strings.Repeat("a", i+1))
	}
	r.createAll(names)
	for range 100 {
		random := &RandomKey{}
		r.do(random)
		if len(random.Key.Name()) > 300 {
			return
		}
	}
	t.Error("no key of the last quarter was picked")
}

func TestRandomKeyIsNeverOneThatIsGoneOrElsewhere(t *testing.T) {
	r := newSingleRig(t, 0)
	r.stopReaper()
	var names []string
	for i := range 300 {
		names = append(names, fmt.Sprint(i))
	}
	r.createAll(names)
	other, err := ParseKeyIn(1, "other")
	r.must(err)
	r.do(&Flush{}, &Set{Key: other}, &Set{Key: PrivateKey("p")}, &Set{Key: key("2")}, &Set{Key: key("7"), Expiry: After(1)})
	r.clock.Add(1)
	for database, want := range []Key{key("2"), other, ""} {
		for range 20 {
			random := &RandomKey{Database: database}
			r.do(random)
			if random.Key != want {
				t.Fatalf("database %d gave %q", database, random.Key)
			}
		}
	}
}
