package powercut_test

import (
	"maps"
	"math/rand/v2"
	"slices"
)

// A loss decides which of a node's unsynced changes survive a power cut.
type loss func(id int, n *node) (survives func(i int) bool)

// cutPower returns what a power cut leaves of s.
func (s state) cutPower(lose loss) state {
	image := make(disk, len(s.disk))
	var visit func(id int)
	visit = func(id int) {
		n := s.disk[id]
		c := n.synced.clone()
		if len(n.unsynced) > 0 {
			c.keep(n.unsynced, lose(id, n))
		}
		image[id] = &node{cached: c, synced: c}
		for _, name := range slices.Sorted(maps.Keys(c.entries)) {
			visit(c.entries[name])
		}
	}
	visit(0)
	return state{image, slices.Clone(s.acked)}
}

// keep applies the changes that survive. Keeping a change and losing an earlier one reorders
// them, and losing some sectors of a write tears it.
func (c *contents) keep(changes []change, survives func(i int) bool) {
	for i, change := range changes {
		if survives(i) {
			change.apply(c)
		}
	}
	for _, beyondTheEnd := range c.truncating(c.size) {
		beyondTheEnd.apply(c)
	}
}

// randomLoss picks a pattern for each node. Tossing a coin for each change would almost never
// keep a long write whole, or lose only one sector of it.
func randomLoss(random *rand.Rand) loss {
	return func(_ int, n *node) func(i int) bool {
		const sectorsInAPage = 8
		count := len(n.unsynced)
		at, share, pages := random.IntN(count), random.Float64(), random.Uint64()
		return pick(random, []func(i int) bool{
			func(int) bool { return false },
			func(int) bool { return true },
			func(i int) bool { return i <= at },
			func(i int) bool { return i >= at },
			func(i int) bool { return i != at },
			func(i int) bool { return i >= count-sectorsInAPage },
			func(i int) bool { return pages>>(i/sectorsInAPage%64)&1 == 1 },
			func(int) bool { return random.Float64() < share },
		})
	}
}

// lossOfInherited loses the changes that were unsynced on earlier, and keeps all later ones.
func lossOfInherited(earlier disk) loss {
	return func(id int, n *node) func(i int) bool {
		return func(i int) bool { return id >= len(earlier) || n.saved+i >= earlier[id].changes() }
	}
}
