package store

import (
	"bytes"
	"crypto/rand"
	"errors"
	"flag"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/bitfield/bitfield/internal/testkit"
	"github.com/bitfield/bitfield/store/internal/wire"
)

var natsURL = flag.String("nats", "", "run the behaviour tests on a cluster's log, with this NATS server")

func newCluster(url string) *Cluster { return &Cluster{URL: url, Name: rand.Text(), Replicas: 1} }

// ownNATS starts a server for a test of clusters alone, which need not run twice.
func ownNATS(t *testing.T) string {
	if *natsURL != "" {
		t.Skip("this has run already")
	}
	t.Parallel()
	return testkit.NATS(t, 1).URL()
}

func TestBehaviourIsTheSameOnAClustersLog(t *testing.T) {
	out, err := exec.CommandContext(t.Context(), os.Args[0], "-test.v", "-test.timeout=5m", "-nats", ownNATS(t)).CombinedOutput()
	if passed := bytes.Count(out, []byte("\n--- PASS: Test")); err != nil || passed < 25 {
		t.Errorf("%v, and %d tests passed:\n%s", err, passed, out)
	}
}

func TestARepeatedOrOvertakenBatchIsNotApplied(t *testing.T) {
	r := newRigIn(t, 0, newCluster(ownNATS(t)))
	publish := func(from sender, by int64) {
		c := wire.Encoder(nil)
		from.code(&c)
		r.must(r.node.log.Publish(t.Context(), append(c.Buffer(), encodeRecords([]Command{incr("k", "u8", 0, by)})...)))
	}
	publish(sender{7, 1}, 1)
	publish(sender{7, 1}, 1)
	publish(sender{8, 1}, 2)
	publish(sender{7, 3}, 4)
	r.want("k", []byte{7})
	r.reopen()
	publish(sender{7, 2}, 8)
	publish(sender{7, 3}, 4)
	r.want("k", []byte{7})
}

func TestNodesWithOtherSettingsReachTheSameState(t *testing.T) {
	cluster := newCluster(ownNATS(t))
	cluster.SnapshotEvery = 100 << 10
	a, b := newRigIn(t, 0, cluster), newRigIn(t, 48<<10, cluster)
	a.do(incr("flushed", "u8", 0, 1), &Flush{})
	a.do(everyCommand("a:")...)
	b.do(everyCommand("b:")...)
	large := noise(1, 3*maxDirect)
	b.do(&Set{Key: key("large"), Data: Bytes(large)}, incr("large", "u8", 0, 0))
	a.want("large", large)

	absent := newRigIn(t, 0, cluster)
	absent.close()
	a.eventually("the stream is trimmed", func() bool {
		a.set("filler", large[:cluster.SnapshotEvery*4])
		info, err := a.node.log.Find(t.Context(), true)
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
	if r.open(); r.describe() != want {
		t.Errorf("a single server has\n%s", r.describe())
	}
}

func TestARecordThatWouldNotDecodeIsNotPublished(t *testing.T) {
	r := newRigIn(t, 0, newCluster(ownNATS(t)))
	if err := r.Do(t.Context(), &Reshape{Key: key("k"), From: Grid{Columns: -1}}); !errors.Is(err, ErrInvalidCommand) {
		t.Errorf("got %v", err)
	}
	r.do(incr("k", "u8", 0, 1))
}

func FuzzTally(f *testing.F) {
	var seed tally
	seed.put(1<<60, 2, 3)
	f.Add(seed.sweep(2)[0])
	f.Fuzz(func(t *testing.T, announcement []byte) {
		var heard tally
		heard.hear(1, announcement)
		if total := heard.put(1<<60, 1, 5); total < 5 || len(heard.sweep(1)) != 1 {
			t.Errorf("the total is %d", total)
		}
	})
}
