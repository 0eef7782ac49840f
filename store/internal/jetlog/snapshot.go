package jetlog

import (
	"bytes"
	"cmp"
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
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
}

func (l *Log) bucket() string { return l.Name + "-snapshots" }

// Snapshots opens the snapshots of cluster id, and creates their store if need be.
func (l *Log) Snapshots(ctx context.Context, id uint64) (*Snapshots, error) {
	s := &Snapshots{log: l, id: id}
	return s, l.retry(ctx, "opening the snapshots", func(ctx context.Context) (err error) {
		s.objects, err = l.js.ObjectStore(ctx, l.bucket())
		if errors.Is(err, jetstream.ErrBucketNotFound) {
			s.objects, err = l.js.CreateObjectStore(ctx, jetstream.ObjectStoreConfig{Bucket: l.bucket(), Replicas: l.Replicas})
		}
		return classifyCreateError(err)
	})
}

func (s *Snapshots) name(index uint64) string { return fmt.Sprintf("%x/%020d", s.id, index) }

func (s *Snapshots) part(index uint64, offset int64) string {
	return fmt.Sprintf("%s/%d", s.name(index), offset/partSize)
}

// call retries one call of the object store, with a timeout for each attempt.
func (s *Snapshots) call(ctx context.Context, what string, try func(context.Context) error) error {
	return s.log.retry(ctx, what, func(ctx context.Context) error {
		ctx, cancel := context.WithTimeout(ctx, partTimeout)
		defer cancel()
		return try(ctx)
	})
}

// list returns the complete snapshots, newest first, and the names of all the
// cluster's objects.
func (s *Snapshots) list(ctx context.Context) (complete []Snapshot, names []string, err error) {
	var objects []*jetstream.ObjectInfo
	err = s.call(ctx, "listing the snapshots", func(ctx context.Context) error {
		objects, err = s.objects.List(ctx)
		if errors.Is(err, jetstream.ErrNoObjectsFound) {
			return nil
		}
		return err
	})
	for _, o := range objects {
		if !strings.HasPrefix(o.Name, fmt.Sprintf("%x/", s.id)) {
			continue
		}
		names = append(names, o.Name)
		var snapshot Snapshot
		if json.Unmarshal([]byte(o.Description), &snapshot) == nil {
			complete = append(complete, snapshot)
		}
	}
	slices.SortFunc(complete, func(a, b Snapshot) int { return cmp.Compare(b.Index, a.Index) })
	return complete, names, err
}

// Newest returns the latest snapshot, which is zero if there is none.
func (s *Snapshots) Newest(ctx context.Context) (Snapshot, error) {
	complete, _, err := s.list(ctx)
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
// given. It reads each part back to verify it.
func (s *Snapshots) Put(ctx context.Context, snapshot Snapshot, r io.Reader) error {
	var part bytes.Buffer
	for snapshot.Size = 0; snapshot.Size%partSize == 0; snapshot.Size += int64(part.Len()) {
		part.Reset()
		n, err := part.ReadFrom(io.LimitReader(r, partSize))
		if err != nil {
			return err
		}
		if n == 0 {
			break
		}
		if err := s.put(ctx, jetstream.ObjectMeta{Name: s.part(snapshot.Index, snapshot.Size)}, part.Bytes()); err != nil {
			return err
		}
	}
	description, _ := json.Marshal(snapshot) // numbers always encode
	return s.put(ctx, jetstream.ObjectMeta{Name: s.name(snapshot.Index), Description: string(description)}, nil)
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

// Trim deletes all but the two newest snapshots, and the messages that precede the
// older of the two. Keeping that much means that a node that is a little behind needs
// no snapshot, and that a node that is fetching a snapshot can finish.
func (s *Snapshots) Trim(ctx context.Context) error {
	complete, names, err := s.list(ctx)
	if err != nil || len(complete) < 2 {
		return err
	}
	older := complete[1].Index
	if err := s.log.stream.Purge(ctx, jetstream.WithPurgeSubject(s.log.subject("log", s.id)), jetstream.WithPurgeSequence(max(older, 1))); err != nil {
		return fmt.Errorf("trimming the stream: %w", err)
	}
	bucket, err := s.log.js.Stream(ctx, "OBJ_"+s.log.bucket())
	slices.Sort(names) // a snapshot's name goes before its parts
	for i := 0; err == nil && i < len(names) && names[i] < s.name(older); i++ {
		err = s.objects.Delete(ctx, names[i])
		if err == nil {
			// The object store would keep a marker of each deletion for ever.
			marker := fmt.Sprintf("$O.%s.M.%s", s.log.bucket(), base64.URLEncoding.EncodeToString([]byte(names[i])))
			err = bucket.Purge(ctx, jetstream.WithPurgeSubject(marker))
		}
	}
	return err
}
