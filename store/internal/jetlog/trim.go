package jetlog

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/nats-io/nats.go/jetstream"
)

// This file deletes by purging the object store's own stream. The store's Delete would
// write a marker, which a full JetStream refuses and any other keeps for ever.

// Trim deletes all but the keep newest snapshots, and the messages that precede the oldest
// of those. It also deletes what interrupted snapshots and seeds have left. It needs no
// room in JetStream.
func (s *Snapshots) Trim(ctx context.Context, keep int) error {
	// The order matters: whatever is stored after the survey is left alone.
	bucket, survey, err := s.survey(ctx)
	if err != nil {
		return err
	}
	objects, err := s.objectList(ctx)
	if err != nil {
		return err
	}
	info, err := s.log.Find(ctx, true)
	if err == nil {
		err = s.log.Missing(info, s.id) // Otherwise a new cluster's seed would seem abandoned.
	}
	if err != nil {
		return err
	}
	var oldest uint64
	if complete := s.complete(objects); len(complete) >= keep {
		oldest = complete[keep-1].Index
		err := s.call(ctx, "trimming the stream", func(ctx context.Context) error {
			return info.stream.Purge(ctx, jetstream.WithPurgeSubject(s.log.subject("log", s.id)), jetstream.WithPurgeSequence(max(oldest, 1)))
		})
		if err != nil {
			return err
		}
	}
	err = s.remove(ctx, bucket, objects, func(id, index uint64) bool {
		return id == s.id && index < oldest || id != s.id && index == SeedIndex
	})
	if err != nil {
		return err
	}
	return s.removeOrphans(ctx, bucket, survey, objects)
}

// Discard deletes the snapshot at an index, or whatever there is of it. No node may
// depend on that snapshot.
func (s *Snapshots) Discard(ctx context.Context, index uint64) error {
	// The caller's context may be what ended the snapshot.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), callTimeout)
	defer cancel()
	bucket, _, err := s.survey(ctx)
	if err != nil {
		return err
	}
	objects, err := s.objectList(ctx)
	if err != nil {
		return err
	}
	return s.remove(ctx, bucket, objects, func(id, i uint64) bool { return id == s.id && i == index })
}

// survey returns the object store's stream, and its leader's list of its subjects.
func (s *Snapshots) survey(ctx context.Context) (bucket jetstream.Stream, info *jetstream.StreamInfo, err error) {
	err = s.call(ctx, "listing the snapshots", func(ctx context.Context) error {
		bucket, err = s.log.js.Stream(ctx, "OBJ_"+s.log.bucket())
		if err == nil {
			info, err = bucket.Info(ctx, jetstream.WithSubjectFilter(">"))
		}
		if err == nil && info.Config.Replicas > 1 && !hasQuorum(info) {
			return errNoLeader
		}
		return err
	})
	return bucket, info, err
}

// An object is its description under one subject, and its chunks under another.

func (s *Snapshots) descriptionSubject(o *jetstream.ObjectInfo) string {
	return "$O." + s.log.bucket() + ".M." + base64.URLEncoding.EncodeToString([]byte(o.Name))
}

func (s *Snapshots) chunkPrefix() string { return "$O." + s.log.bucket() + ".C." }

// remove deletes the objects of the snapshots that unwanted picks by cluster and index.
func (s *Snapshots) remove(ctx context.Context, bucket jetstream.Stream, objects []*jetstream.ObjectInfo, unwanted func(id, index uint64) bool) error {
	// A snapshot's name goes before its parts, so it never seems complete without them.
	slices.SortFunc(objects, func(a, b *jetstream.ObjectInfo) int { return strings.Compare(a.Name, b.Name) })
	for _, o := range objects {
		if id, index, ok := parseName(o.Name); !ok || !unwanted(id, index) {
			continue
		}
		if err := s.purge(ctx, bucket, s.descriptionSubject(o), s.chunkPrefix()+o.NUID); err != nil {
			return err
		}
	}
	return nil
}

// removeOrphans deletes the chunks that belong to no object, which an interrupted upload
// leaves. An upload that is still under way has such chunks too, but they are younger than
// its timeout.
func (s *Snapshots) removeOrphans(ctx context.Context, bucket jetstream.Stream, survey *jetstream.StreamInfo, objects []*jetstream.ObjectInfo) error {
	unclaimed := survey.State.Subjects
	for _, o := range objects {
		delete(unclaimed, s.descriptionSubject(o))
		delete(unclaimed, s.chunkPrefix()+o.NUID)
	}
	for subject := range unclaimed {
		if !strings.HasPrefix(subject, s.chunkPrefix()) {
			return nil // The list lacks an object, as that of a replica which lags may.
		}
	}
	for subject := range unclaimed {
		last, err := bucket.GetLastMsgForSubject(ctx, subject)
		if err == nil && survey.TimeStamp.Sub(last.Time) > s.timeout {
			err = s.purge(ctx, bucket, subject)
		}
		if err != nil && !errors.Is(err, jetstream.ErrMsgNotFound) {
			return fmt.Errorf("removing an interrupted upload: %w", err)
		}
	}
	return nil
}

func (s *Snapshots) purge(ctx context.Context, bucket jetstream.Stream, subjects ...string) error {
	return s.call(ctx, "deleting a snapshot", func(ctx context.Context) error {
		for _, subject := range subjects {
			if err := bucket.Purge(ctx, jetstream.WithPurgeSubject(subject)); err != nil {
				return err
			}
		}
		return nil
	})
}
