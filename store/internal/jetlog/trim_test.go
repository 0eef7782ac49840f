package jetlog

import (
	"bytes"
	"context"
	"errors"
	"io"
	"testing"
	"testing/iotest"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/bitfield/bitfield/internal/testkit"
)

func openSnapshots(t *testing.T, l *Log, id uint64) *Snapshots {
	t.Helper()
	s, err := l.Snapshots(t.Context(), id)
	testkit.Must(t, err)
	return s
}

// wantSubjects checks all that the object store holds. A snapshot of one part has three
// subjects: its own description, the part's description, and the part's chunks.
func wantSubjects(t *testing.T, s *Snapshots, want int) {
	t.Helper()
	_, info, err := s.survey(t.Context())
	testkit.Must(t, err)
	if len(info.State.Subjects) != want {
		t.Fatalf("want %d subjects, got %v", want, info.State.Subjects)
	}
}

func putSmall(t *testing.T, s *Snapshots, index uint64) {
	t.Helper()
	testkit.Must(t, s.Put(t.Context(), Snapshot{Index: index}, bytes.NewReader([]byte("data"))))
}

func wantNewest(t *testing.T, s *Snapshots, index uint64) {
	t.Helper()
	newest, err := s.Newest(t.Context())
	testkit.Must(t, err)
	var got bytes.Buffer
	testkit.Must(t, s.Get(t.Context(), newest, &got))
	if newest.Index != index || got.String() != "data" {
		t.Errorf("the newest snapshot is %+v, and holds %q", newest, &got)
	}
}

// cancelling is an empty reader that ends a context.
type cancelling context.CancelFunc

func (cancel cancelling) Read([]byte) (int, error) {
	cancel()
	return 0, io.EOF
}

func TestASnapshotThatFailsLeavesNoParts(t *testing.T) {
	t.Parallel()
	s := openSnapshots(t, connect(t, testkit.NATS(t, 1).Servers[0].Addr), testCluster)
	putSmall(t, s, 2)
	failure := errors.New("the export failed")
	err := s.Put(t.Context(), Snapshot{Index: 3}, io.MultiReader(bytes.NewReader(make([]byte, partSize)), iotest.ErrReader(failure)))
	if !errors.Is(err, failure) {
		t.Fatalf("got %v", err)
	}
	wantSubjects(t, s, 3)
	wantNewest(t, s, 2)
}

func TestTrimRemovesAnUploadThatHasTimedOut(t *testing.T) {
	t.Parallel()
	s := openSnapshots(t, connect(t, testkit.NATS(t, 1).Servers[0].Addr), testCluster)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	chunks := func() io.Reader { return bytes.NewReader(make([]byte, 256<<10)) }
	if _, err := s.objects.Put(ctx, jetstream.ObjectMeta{Name: s.part(2, 0)}, io.MultiReader(chunks(), cancelling(cancel), chunks())); err == nil {
		t.Fatal("the upload was not interrupted")
	}
	putSmall(t, s, 2)

	s.timeout = time.Hour
	testkit.Must(t, s.Trim(t.Context(), 2))
	wantSubjects(t, s, 4) // The upload might still be under way.

	bucket, survey, err := s.survey(t.Context())
	testkit.Must(t, err)
	survey.TimeStamp = survey.TimeStamp.Add(2 * s.timeout)
	testkit.Must(t, s.removeOrphans(t.Context(), bucket, survey, nil))
	wantSubjects(t, s, 4) // A list that lacks objects must not make their chunks orphans.

	s.timeout = time.Second
	time.Sleep(s.timeout)
	testkit.Must(t, s.Trim(t.Context(), 2))
	s.timeout = partTimeout
	wantSubjects(t, s, 3)
	wantNewest(t, s, 2)
}

func TestTrimRemovesAbandonedSeedsAndOldSnapshots(t *testing.T) {
	t.Parallel()
	l := connect(t, testkit.NATS(t, 1).Servers[0].Addr)
	s, abandoned := openSnapshots(t, l, testCluster), openSnapshots(t, l, testCluster+1)
	putSmall(t, s, SeedIndex)
	putSmall(t, abandoned, SeedIndex)

	if abandoned.Trim(t.Context(), 1) == nil {
		t.Error("a node of another cluster may trim")
	}
	wantSubjects(t, s, 6)
	testkit.Must(t, s.Trim(t.Context(), 2))
	wantSubjects(t, s, 3)
	wantNewest(t, s, SeedIndex)

	_, err := s.putParts(t.Context(), 2, bytes.NewReader([]byte("of a node that was killed")))
	testkit.Must(t, err)
	putSmall(t, s, 3)
	putSmall(t, s, 4)
	testkit.Must(t, s.Trim(t.Context(), 2))
	wantSubjects(t, s, 6)
	testkit.Must(t, s.Trim(t.Context(), 1))
	wantSubjects(t, s, 3)
	wantNewest(t, s, 4)
}
