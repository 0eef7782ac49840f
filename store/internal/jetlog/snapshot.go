package jetlog

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// A snapshot is stored in parts, so that it can have any size and a change of leader
// costs only one part. The parts are named CLUSTER/INDEX/PART. An empty object named
// CLUSTER/INDEX is written last: it marks the snapshot as complete, and its
// description is the Snapshot in JSON.
const (
	partSize    = 4 << 20
	partTimeout = 20 * time.Second
)

// SeedIndex is the index of the snapshot from which a cluster was seeded.
const SeedIndex = 1

// Snapshot describes a complete snapshot.
type Snapshot struct {
	Index  uint64 `json:"index"`  // of the last message that it includes
	Logged int64  `json:"logged"` // the caller's own measure of the log up to there
	Size   int64  `json:"size"`
}

// Snapshots stores and fetches the snapshots of one cluster.
type Snapshots struct {
	log     *Log
	id      uint64
	objects jetstream.ObjectStore
	timeout time.Duration // of one call, such as the upload of a part
}

func (l *Log) bucket() string { return l.Name + "-snapshots" }

// Snapshots opens the snapshots of cluster id, and creates their store if need be.
func (l *Log) Snapshots(ctx context.Context, id uint64) (*Snapshots, error) {
	s := &Snapshots{log: l, id: id, timeout: partTimeout}
	err := l.retry(ctx, "opening the snapshots", func(ctx context.Context) (err error) {
		s.objects, err = l.js.ObjectStore(ctx, l.bucket())
		if errors.Is(err, jetstream.ErrBucketNotFound) {
			s.objects, err = l.js.CreateObjectStore(ctx, jetstream.ObjectStoreConfig{Bucket: l.bucket(), Replicas: l.Replicas})
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return s, nil
}

func (s *Snapshots) name(index uint64) string { return fmt.Sprintf("%x/%020d", s.id, index) }

// parseName returns the cluster and the index of the snapshot that an object belongs to.
func parseName(name string) (id, index uint64, ok bool) {
	_, err := fmt.Sscanf(name, "%x/%d", &id, &index)
	return id, index, err == nil
}

func (s *Snapshots) part(index uint64, offset int64) string {
	return fmt.Sprintf("%s/%d", s.name(index), offset/partSize)
}

// call retries one call of the object store, with a timeout for each attempt.
func (s *Snapshots) call(ctx context.Context, what string, try func(context.Context) error) error {
	return s.log.retry(ctx, what, func(ctx context.Context) error {
		ctx, cancel := context.WithTimeout(ctx, s.timeout)
		defer cancel()
		return try(ctx)
	})
}

// objectList returns all the objects in the store, of whichever cluster.
func (s *Snapshots) objectList(ctx context.Context) (objects []*jetstream.ObjectInfo, err error) {
	err = s.call(ctx, "listing the snapshots", func(ctx context.Context) error {
		objects, err = s.objects.List(ctx, jetstream.ListObjectsShowDeleted())
		if errors.Is(err, jetstream.ErrNoObjectsFound) {
			return nil
		}
		return err
	})
	return objects, err
}

// complete returns the cluster's complete snapshots among objects, newest first.
func (s *Snapshots) complete(objects []*jetstream.ObjectInfo) (complete []Snapshot) {
	for _, o := range objects {
		var snapshot Snapshot
		if json.Unmarshal([]byte(o.Description), &snapshot) == nil && o.Name == s.name(snapshot.Index) && !o.Deleted {
			complete = append(complete, snapshot)
		}
	}
	slices.SortFunc(complete, func(a, b Snapshot) int { return cmp.Compare(b.Index, a.Index) })
	return complete
}

// Newest returns the latest snapshot, which is zero if there is none.
func (s *Snapshots) Newest(ctx context.Context) (Snapshot, error) {
	objects, err := s.objectList(ctx)
	complete := s.complete(objects)
	if len(complete) == 0 {
		return Snapshot{}, err
	}
	return complete[0], err
}

// Reaching returns the newest snapshot, provided that it includes every message before
// the index first. If no such snapshot appears within a few seconds, the error is
// fatal.
func (s *Snapshots) Reaching(ctx context.Context, first uint64) (newest Snapshot, err error) {
	var timer confirmTimer
	for {
		newest, err = s.Newest(ctx)
		if err != nil || newest.Index+1 >= first {
			return newest, err
		}
		confirmed := timer.observe(true)
		if confirmed {
			return newest, s.log.fatal(fmt.Errorf("it has a gap: it starts at message %d, and no snapshot reaches that far", first))
		}
		if err := sleep(ctx, retryPause); err != nil {
			return newest, err
		}
	}
}

// Put stores the contents of r as the given snapshot, and ignores the Size that it was
// given. It reads each part back to verify it. If a part fails, it deletes the others.
func (s *Snapshots) Put(ctx context.Context, snapshot Snapshot, r io.Reader) (err error) {
	snapshot.Size, err = s.putParts(ctx, snapshot.Index, r)
	if err != nil {
		_ = s.Discard(ctx, snapshot.Index) // If this fails, a later Trim deletes the parts.
		return err
	}
	// Even if this fails, the snapshot may be complete, and other nodes may rely on it.
	description, _ := json.Marshal(snapshot) // numbers always encode
	return s.put(ctx, jetstream.ObjectMeta{Name: s.name(snapshot.Index), Description: string(description)}, nil)
}

func (s *Snapshots) putParts(ctx context.Context, index uint64, r io.Reader) (size int64, err error) {
	var part bytes.Buffer
	for ; size%partSize == 0; size += int64(part.Len()) {
		part.Reset()
		n, err := part.ReadFrom(io.LimitReader(r, partSize))
		if err != nil || n == 0 {
			return size, err
		}
		if err := s.put(ctx, jetstream.ObjectMeta{Name: s.part(index, size)}, part.Bytes()); err != nil {
			return size, err
		}
	}
	return size, nil
}

func (s *Snapshots) put(ctx context.Context, meta jetstream.ObjectMeta, b []byte) error {
	return s.call(ctx, "storing a snapshot", func(ctx context.Context) error {
		if _, err := s.objects.Put(ctx, meta, bytes.NewReader(b)); err != nil {
			return err
		}
		stored, err := s.objects.GetBytes(ctx, meta.Name)
		if err == nil && !bytes.Equal(stored, b) {
			err = errors.New("it read back as other bytes")
		}
		return err
	})
}

// Get writes a snapshot to w. It fails with ErrTrimmed if a newer one has displaced it.
func (s *Snapshots) Get(ctx context.Context, snapshot Snapshot, w io.Writer) error {
	for offset := int64(0); offset < snapshot.Size; offset += partSize {
		var part []byte
		var timer confirmTimer
		err := s.call(ctx, "fetching a snapshot", func(ctx context.Context) (err error) {
			part, err = s.objects.GetBytes(ctx, s.part(snapshot.Index, offset))
			confirmed := timer.observe(errors.Is(err, jetstream.ErrObjectNotFound) || errors.Is(err, jetstream.ErrDigestMismatch))
			if confirmed {
				return permanent{err}
			}
			return err
		})
		if err == nil {
			_, err = w.Write(part)
		} else if newest, _ := s.Newest(ctx); newest.Index > snapshot.Index {
			err = ErrTrimmed
		}
		if err != nil {
			return err
		}
	}
	return nil
}
