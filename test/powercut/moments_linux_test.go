package powercut_test

import (
	"fmt"
	"iter"
	"math/rand/v2"
	"slices"
)

// The names that the server syncs, as a recording gives them.
const (
	parentDir    = "."
	dataDir      = dataName
	logDir       = dataName + "/log"
	segmentFile  = dataName + "/log/N.log"
	spareFile    = dataName + "/log/spare"
	databaseFile = dataName + "/bitfield.db"
)

// A moment is a place in a recording, just before a sync returns or after the last event.
// Between two such moments nothing becomes durable. So whatever a cut could leave earlier, it
// could also leave at the next moment, when the most replies have been sent.
type moment struct {
	events int    // how many have happened
	sync   string // the name that is being synced; empty at the end
}

func (m moment) String() string {
	if m.sync == "" {
		return "after the exit"
	}
	return fmt.Sprintf("in the sync of %q at event %d", m.sync, m.events)
}

func (r recording) moments() (moments []moment) {
	for i, e := range r.events {
		if sync, ok := e.(synced); ok {
			moments = append(moments, moment{i, sync.name})
		}
	}
	return append(moments, moment{events: len(r.events)})
}

// syncsOf returns the moments at which one of the names is being synced.
func (r recording) syncsOf(names ...string) []moment {
	return slices.DeleteFunc(r.moments(), func(m moment) bool { return !slices.Contains(names, m.sync) })
}

// pickMoment favours the syncs of rare names, and the first syncs of a name. Those of a start
// would otherwise be lost among those of the load.
func pickMoment(random *rand.Rand, moments []moment) moment {
	if random.IntN(2) == 0 {
		return pick(random, moments)
	}
	byName := map[string][]moment{}
	var names []string
	for _, m := range moments {
		if byName[m.sync] == nil {
			names = append(names, m.sync)
		}
		byName[m.sync] = append(byName[m.sync], m)
	}
	moments = byName[pick(random, names)]
	if random.IntN(2) == 0 {
		moments = moments[:min(len(moments), 2)]
	}
	return pick(random, moments)
}

func pick[T any](random *rand.Rand, from []T) T { return from[random.IntN(len(from))] }

// images yields what power cuts at count random moments leave, in the order of the moments.
func (r recording) images(random *rand.Rand, count int) iter.Seq2[moment, state] {
	moments, cuts := r.moments(), make([]moment, count)
	for i := range cuts {
		cuts[i] = pickMoment(random, moments)
	}
	slices.SortFunc(cuts, func(a, b moment) int { return a.events - b.events })
	return func(yield func(moment, state) bool) {
		now, done := r.start.clone(), 0
		for _, cut := range cuts {
			for ; done < cut.events; done++ {
				r.events[done].apply(&now)
			}
			if !yield(cut, now.cutPower(randomLoss(random))) {
				return
			}
		}
	}
}
