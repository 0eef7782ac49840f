package store

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/store/internal/keyspace"
)

func keyIn(database int, name string) Key {
	return external(keyspace.Space(database) + keyspace.Key(name))
}

// longName returns names of the greatest length, which differ only at their ends.
func longName(i int) string {
	return strings.Repeat("\xff\x00/%", MaxKeyLength/4-1) + fmt.Sprintf("%04d", i)
}

// names lists a database in short pages, and compares the result with its count.
func (r *rig) names(database int) (names []string) {
	r.t.Helper()
	for list := (&List{Database: database, Limit: shortPage}); ; list.After = list.Next {
		r.do(list)
		var size int
		for _, k := range list.Keys {
			names = append(names, k.Name())
			size += len(k.Name())
		}
		if size > shortPageBytes+MaxKeyLength {
			r.t.Errorf("a page has %d bytes of names", size)
		}
		if list.Next == "" {
			break
		}
	}
	count := &CountKeys{Database: database}
	r.do(count)
	if int(count.Keys) != len(names) {
		r.t.Errorf("database %d counts %d keys, and lists %d", database, count.Keys, len(names))
	}
	return names
}

// fillDatabases gives database n the first n+1 long names, which hold n, and then flushes database 7.
func (r *rig) fillDatabases() {
	for database := range Databases {
		var sets []Command
		for i := range database + 1 {
			sets = append(sets, &Set{Key: keyIn(database, longName(i)), Data: Bytes([]byte{byte(database)}), Expiry: After(hour)})
		}
		r.do(sets...)
	}
	r.do(&FlushDatabase{Database: 7})
}

func (r *rig) wantFilledDatabases(when string) {
	r.t.Helper()
	for database := range Databases {
		names, want := r.names(database), database+1
		if database == 7 {
			want = 0
		}
		if len(names) != want {
			r.t.Fatalf("%s, database %d has %d keys", when, database, len(names))
		}
		for i, name := range names {
			g := &Get{Key: keyIn(database, name)}
			r.do(g)
			if got := r.readAll(g.Value); name != longName(i) || !bytes.Equal(got, []byte{byte(database)}) || g.Info.ExpiresAt == 0 {
				r.t.Errorf("%s, key %d of database %d has %x and %+v", when, i, database, got, g.Info)
			}
			g.Value.Close()
		}
	}
}

func TestAFlushLeavesOtherDatabasesAndTheirWatchersAlone(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		r := newRig(t, 0)
		databases := []int{0, 1, 2, 15}
		for _, flushed := range databases {
			signals := map[int]<-chan struct{}{}
			for _, database := range databases {
				r.do(&Set{Key: keyIn(database, "k")})
				changed, cancel := r.Subscribe(keyIn(database, "k"))
				defer cancel()
				signals[database] = changed
			}
			r.must(r.Checkpoint())
			cursor := r.Cursor()
			r.do(&FlushDatabase{Database: flushed})
			r.eventually("the flushed key is freed", func() bool { return r.keys.Stats().FlushedKeys == 0 })
			for _, database := range databases {
				change, err := r.Changes(keyIn(database, "k"), cursor)
				r.must(err)
				gone, signalled, empty := database == flushed, len(signals[database]) > 0, len(r.names(database)) == 0
				if change.Reset != gone || signalled != gone || empty != gone {
					t.Errorf("database %d after a flush of %d: reset %t, signalled %t, empty %t", database, flushed, change.Reset, signalled, empty)
				}
			}
		}
		r.do(&Flush{})
		if n := r.Stats().Keys; n != 0 {
			t.Errorf("%d keys are left after a flush of all", n)
		}
	})
}

func TestManyLongKeysAreListedAndFreedInSteps(t *testing.T) {
	onBothLogs(t, func(t *testing.T, newRig rigMaker) {
		const n = 70
		r := newRig(t, smallCache)
		for i := range n {
			r.do(&Set{Key: keyIn(1, longName(i)), Expiry: After(hour)}, &Set{Key: keyIn(2, longName(i))})
			if i%2 == 0 { // So a listing merges the file with memory.
				r.must(r.Checkpoint())
			}
		}
		for i, name := range r.names(1) {
			if name != longName(i) {
				t.Fatalf("key %d is listed out of place", i)
			}
		}
		r.must(r.Checkpoint())
		r.clock.Add(2 * hour)
		r.eventually("the expired keys are freed", func() bool { return r.Stats().Keys == n })
		r.do(&FlushDatabase{Database: 2})
		r.eventually("the flushed keys are freed", func() bool { return r.keys.Stats().FlushedKeys == 0 })
	})
}

func TestDatabasesOfLongKeysSurviveACrashABackupAndCompaction(t *testing.T) {
	t.Parallel()
	r := newSingleRig(t, 0)
	r.fillDatabases()
	r.crash()
	r.open()
	r.wantFilledDatabases("after a crash")

	backup := r.backup()
	r.close()
	restored, err := Restore(t.Context(), r.opts.Dir, bytes.NewReader(backup), true)
	r.must(err)
	checked, err := Check(t.Context(), r.opts.Dir, func(int64) {})
	if err != nil || checked != restored || checked.Keys != 128 {
		t.Errorf("restored %+v, checked %+v, %v", restored, checked, err)
	}
	r.open()
	r.wantFilledDatabases("after a restore")

	r.close()
	_, _, err = Compact(t.Context(), r.opts.Dir, func(int64) {})
	r.must(err)
	r.open()
	r.wantFilledDatabases("after compaction")
}

func TestDatabasesOfLongKeysReachANodeThroughTheStreamOrASnapshot(t *testing.T) {
	cluster := newCluster(ownNATS(t))
	cluster.SnapshotEvery = 1 << 20
	a, b := newRigIn(t, 0, cluster), newRigIn(t, smallCache, cluster)
	a.fillDatabases()
	b.wantFilledDatabases("on a node that followed")

	stream, filled := a.stream(), a.keys.Position().Index
	a.eventually("the stream is trimmed", func() bool {
		a.do(&Set{Key: PrivateKey("filler"), Data: Bytes(noise(1, 1<<20))})
		info, err := stream.Find(t.Context(), true)
		return err == nil && info.First > filled
	})
	newRigIn(t, 0, cluster).wantFilledDatabases("on a new node")
}
