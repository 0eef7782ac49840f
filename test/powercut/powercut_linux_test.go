package powercut_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/bitfield/bitfield/test/internal/seed"
)

var imageCount = flag.Int("images", 30, "how many disk images the test of power cuts opens")

// imagesPerHistory bounds the images from one data directory, so that a long run has many.
const imagesPerHistory = 100

// An ending picks the state in which a recorded process leaves the files for the next one.
type ending struct {
	name  string
	state func(*rand.Rand, recording) state
}

// killIn ends a process as it enters a sync of one of the names. A kill leaves the kernel's
// cache as it is, so the next process sees changes that a power cut can still take back.
func killIn(names ...string) func(*rand.Rand, recording) state {
	return func(random *rand.Rand, r recording) state {
		return r.stateAt(pickMoment(random, r.syncsOf(names...)).events)
	}
}

var endings = []ending{
	{"a kill in a sync of the log", killIn(segmentFile, spareFile)},
	{"a kill in a sync of the database file", killIn(databaseFile)},
	{"a kill in a sync of a directory", killIn(parentDir, dataDir, logDir)},
	{"a clean stop", func(_ *rand.Rand, r recording) state { return r.stateAt(len(r.events)) }},
	{"a power cut", func(random *rand.Rand, r recording) state {
		return r.stateAt(pickMoment(random, r.moments()).events).cutPower(randomLoss(random))
	}},
}

// For a long run: TMPDIR=/dev/shm go test ./test/powercut -run PowerCutLoses -v -timeout 0 -images 10000 -seed 2
func TestPowerCutLosesNoAcknowledgedWriteAndSplitsNoRequest(t *testing.T) {
	t.Parallel()
	for first := 0; first < *imageCount; first += imagesPerHistory {
		t.Run(fmt.Sprint("images from ", first), func(t *testing.T) {
			t.Parallel()
			cutHistory(t, seed.Rand(first), min(*imageCount-first, imagesPerHistory))
		})
	}
}

// cutHistory records the life of one data directory: a first start, then a restart after each
// ending in a random order, with one compaction somewhere. It verifies count images in all.
func cutHistory(t *testing.T, random *rand.Rand, count int) {
	m := newMachine(t)
	var history []recording
	add := func(r recording, after string) recording {
		r.title += " after " + after
		history = append(history, r)
		return r
	}
	last := add(m.serve(newState(), 3), "nothing")
	compactAt := random.IntN(len(endings))
	for i, e := range random.Perm(len(endings)) {
		start, after := endings[e].state(random, last), endings[e].name
		if i == compactAt && hasDatabase(start.disk) {
			compaction := add(m.compact(start), after)
			start, after = compaction.stateAt(pickMoment(random, compaction.moments()).events), "a compaction that may have been killed"
		}
		last = add(m.serve(start, random.IntN(4)), after)
	}

	var syncs int
	for i, r := range history {
		syncs += len(r.moments()) - 1
		for cut, image := range r.images(random, (count+i)/len(history)) {
			m.wantSound(image, cut, r)
		}
	}
	t.Logf("seed %d: %d images of %d processes, which made %d syncs", seed.Value(), count, len(history), syncs)
}

// A process that is killed in a sync leaves changes that only the kernel's cache has. If the next
// process builds on them without a sync, a power cut can remove them from under its work.
func TestPowerCutAfterAKillInASyncLosesNothing(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	killed := m.serve(newState(), 1)
	for _, name := range []string{parentDir, dataDir, logDir, databaseFile} {
		// A commit to the database file takes two syncs, and so does a new segment.
		syncs := killed.syncsOf(name)
		for _, kill := range syncs[max(len(syncs)-2, 0):] {
			start := killed.stateAt(kill.events)
			restarts := []recording{m.serve(start, 1)}
			if name == logDir { // Unlike a server, a compaction does not begin with a new segment.
				restarts = append(restarts, m.compact(start))
			}
			for _, r := range restarts {
				r.title += fmt.Sprint(" after a kill ", kill)
				for _, cut := range r.moments() {
					m.wantSound(r.stateAt(cut.events).cutPower(lossOfInherited(start.disk)), cut, r)
					if cut.sync == name {
						break
					}
				}
			}
		}
	}
}

func TestPowerCutIsHarmfulIfAnyKindOfSyncIsLeftOut(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	whole := m.serve(newState(), 3)
	for i, name := range []string{segmentFile, spareFile, databaseFile, logDir, dataDir, parentDir} {
		err := firstHarm(m, seed.Rand(i), whole.without(name))
		if err == nil {
			t.Errorf("every image is sound, though %q is never synced", name)
		}
		t.Logf("without the syncs of %q: %v", name, err)
	}
}

func firstHarm(m *machine, random *rand.Rand, r recording) error {
	for range 1000 {
		for _, image := range r.images(random, 1) {
			if err := m.verify(image); err != nil {
				return err
			}
		}
	}
	return nil
}
