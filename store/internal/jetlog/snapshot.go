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

// A snapshot is stored as parts, so that neither its size nor a change of leader
// matters, and then as an empty object whose description says that it is whole.
// Their names are CLUSTER/INDEX/PART and CLUSTER/INDEX.
const (
	partSize    = 4 << 20
	partTimeout = 20 * time.Second
)

// Snapshot describes a whole one.
type Snapshot struct {
	Index  uint64 `json:"index"`  // of the last message that it includes
	Logged int64  `json:"logged"` // the caller's own measure of the log up to there
	Size   int64  `json:"size"`
}

// Snapshots are those of one cluster.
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
		return judgeCreate(err)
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

// list returns the whole snapshots, newest first, and the names of all objects of the cluster.
func (s *Snapshots) list(ctx context.Context) (whole []Snapshot, names []string, err error) {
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
			whole = append(whole, snapshot)
		}
	}
	slices.SortFunc(whole, func(a, b Snapshot) int { return cmp.Compare(b.Index, a.Index) })
	return whole, names, err
}

// Newest returns the latest snapshot, which is zero if there is none.
func (s *Snapshots) Newest(ctx context.Context) (Snapshot, error) {
	whole, _, err := s.list(ctx)
	if len(whole) == 0 {
		return Snapshot{}, err
	}
	return whole[0], err
}

// Reaching returns a snapshot from which a stream that starts at first goes on.
func (s *Snapshots) Reaching(ctx context.Context, first uint64) (newest Snapshot, err error) {
	for none := (doubt{}); ; {
		newest, err = s.Newest(ctx)
		if err != nil || newest.Index+1 >= first {
			return newest, err
		}
		confirmed := none.confirmed(true)
		if confirmed {
			return newest, s.log.fatal(fmt.Errorf("it has a gap: it starts at message %d, and no snapshot reaches that far", first))
		}
		if err := sleep(ctx, retryPause); err != nil {
			return newest, err
		}
	}
}

// Put stores r as the given snapshot, whose Size it works out. It reads each part back.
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
		var bad doubt
		err := s.call(ctx, "fetching a snapshot", func(ctx context.Context) (err error) {
			part, err = s.objects.GetBytes(ctx, s.part(snapshot.Index, offset))
			confirmed := bad.confirmed(errors.Is(err, jetstream.ErrObjectNotFound) || errors.Is(err, jetstream.ErrDigestMismatch))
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

// Trim keeps two snapshots, and the stream from the older on. So a node that is a
// little behind needs no snapshot, and one that is fetching a snapshot can finish.
func (s *Snapshots) Trim(ctx context.Context) error {
	whole, names, err := s.list(ctx)
	if err != nil || len(whole) < 2 {
		return err
	}
	older := whole[1].Index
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
