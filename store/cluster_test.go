package store

import (
	"bytes"
	"crypto/rand"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/store/internal/cluster"
	"github.com/bitfield/bitfield/store/internal/jetlog"
	"github.com/bitfield/bitfield/store/internal/keyspace"
	"github.com/bitfield/bitfield/store/internal/wire"
)

const maxMessageRecord = cluster.MaxRecord

func newCluster(url string) *Cluster { return &Cluster{URL: url, Name: rand.Text(), Replicas: 1} }

// ownNATS starts a server for a test of what only a cluster has.
func ownNATS(t *testing.T) string {
	t.Parallel()
	return testkit.NATS(t, 1).URL()
}

// stream connects to the stream of r's cluster, as another node would.
func (r *rig) stream() *jetlog.Log {
	r.t.Helper()
	stream, err := jetlog.Connect(r.t.Context(), jetlog.Config{URL: r.cluster.URL, Name: r.cluster.Name, Replicas: 1, Logger: r.db.Logger})
	r.must(err)
	r.t.Cleanup(stream.Close)
	info, err := stream.Find(r.t.Context(), true)
	r.must(err)
	stream.Bind(info)
	return stream
}

func TestARepeatedOrOvertakenBatchIsNotApplied(t *testing.T) {
	r := newRigIn(t, 0, newCluster(ownNATS(t)))
	stream := r.stream()
	publish := func(from keyspace.Sender, by int64) {
		c := wire.Encoder(nil)
		from.Code(&c)
		r.must(stream.Publish(t.Context(), append(c.Buffer(), encodeRecords([]Command{incr("k", "u8", 0, by)})...)))
	}
	publish(keyspace.Sender{ID: 7, Batch: 1}, 1)
	publish(keyspace.Sender{ID: 7, Batch: 1}, 1)
	publish(keyspace.Sender{ID: 8, Batch: 1}, 2)
	publish(keyspace.Sender{ID: 7, Batch: 3}, 4)
	r.want("k", []byte{7})
	r.reopen()
	publish(keyspace.Sender{ID: 7, Batch: 2}, 8)
	publish(keyspace.Sender{ID: 7, Batch: 3}, 4)
	r.want("k", []byte{7})
}

func TestNodesWithOtherSettingsReachTheSameState(t *testing.T) {
	cluster := newCluster(ownNATS(t))
	cluster.SnapshotEvery = 100 << 10
	a, b := newRigIn(t, 0, cluster), newRigIn(t, 48<<10, cluster)
	a.do(incr("flushed", "u8", 0, 1), &Flush{})
	a.do(everyCommand("a:")...)
	b.do(everyCommand("b:")...)
	large := noise(1, 3*maxMessageRecord)
	b.do(&Set{Key: key("large"), Data: Bytes(large)}, incr("large", "u8", 0, 0))
	a.want("large", large)

	absent := newRigIn(t, 0, cluster)
	absent.close()
	stream := a.stream()
	a.eventually("the stream is trimmed", func() bool {
		a.set("filler", large[:cluster.SnapshotEvery*4])
		info, err := stream.Find(t.Context(), true)
		return err == nil && info.First > 12
	})
	absent.open()
	want := a.describe()
	for name, r := range map[string]*rig{"a small cache": b, "an absent node": absent, "an empty node": newRigIn(t, 0, cluster)} {
		if got := r.describe(); got != want {
			t.Errorf("%s has\n%swant\n%s", name, got, want)
		}
	}
}

func TestDataMovesIntoAndOutOfACluster(t *testing.T) {
	cluster := newCluster(ownNATS(t))
	r := newRigIn(t, 0, nil)
	r.do(everyCommand("")...)
	want := r.describe()
	r.crash()
	refused := func(c Cluster, reason string) {
		t.Helper()
		if _, err := Join(t.Context(), r.opts, c); err == nil || !strings.Contains(err.Error(), reason) {
			t.Fatalf("got %v, want %q", err, reason)
		}
	}
	refused(*cluster, "a single server's data")
	taken := newRigIn(t, 0, newCluster(cluster.URL)).cluster
	refused(Cluster{URL: taken.URL, Name: taken.Name, Seed: true}, "exists already")

	for range 2 { // a node's data seeds a cluster of another name, too
		r.cluster = newCluster(cluster.URL)
		r.cluster.Seed = true
		r.open()
		r.reopen()
		if got := newRigIn(t, 0, r.cluster).describe(); got != want {
			t.Fatalf("a second node has\n%swant\n%s", got, want)
		}
		r.close()
	}
	refused(*taken, "another cluster")
	r.refuses("belongs to a node")
	_, _, err := Compact(t.Context(), r.opts.Dir, func(int64) {})
	r.must(err)
	_, err = Check(t.Context(), r.opts.Dir, func(int64) {})
	r.must(err)

	r.open()
	backup := r.backup()
	r.close()
	_, err = Restore(t.Context(), r.opts.Dir, bytes.NewReader(backup), true)
	r.must(err)
	r.cluster = nil
	r.open()
	if r.describe() != want {
		t.Errorf("a single server has\n%s", r.describe())
	}
}

func TestALeaseFromAClockThatWasAheadDoesNotStopSnapshots(t *testing.T) {
	c := newCluster(ownNATS(t))
	c.SnapshotEvery = 1 << 20
	r := newRigIn(t, 0, c)
	lease, year := snapshotLease{r.Store}, 365*24*time.Hour
	r.clock.Add(year.Milliseconds())
	_, err := lease.Acquire(t.Context(), time.Second)
	r.must(err)
	r.clock.Add(-year.Milliseconds())

	r.set("filler", noise(1, 1<<20))
	snapshots, err := r.stream().Snapshots(t.Context(), r.keys.Position().ID)
	r.must(err)
	r.eventually("a snapshot", func() bool {
		r.clock.Add(time.Minute.Milliseconds())
		newest, err := snapshots.Newest(t.Context())
		return err == nil && newest.Index > 0
	})
	r.close() // An audit could meet the release of the lease.
}

func TestARecordThatWouldNotDecodeIsNotPublished(t *testing.T) {
	r := newRigIn(t, 0, newCluster(ownNATS(t)))
	if err := r.Do(t.Context(), &Reshape{Key: key("k"), From: Grid{Columns: -1}}); !errors.Is(err, ErrInvalidCommand) {
		t.Errorf("got %v", err)
	}
	r.do(incr("k", "u8", 0, 1))
}
