package jetlog

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	// MaxPayload is the most bytes that Publish takes. A payload of that size and its
	// header fit NATS's default max_payload.
	MaxPayload = minMaxPayload - 4<<10

	minMaxPayload = 1 << 20
	callTimeout   = 2 * time.Second
	retryPause    = 250 * time.Millisecond
	warnInterval  = 10 * time.Second // between two warnings of one lasting failure

	description = "The log of a Bitfield cluster. Its nodes trim it; set no limits."

	// These are the names of fields in the stream's metadata.
	idField   = "bitfield.cluster"
	seedField = "bitfield.seed"
)

// Config says how to reach a cluster.
type Config struct {
	URL, Name                              string
	Replicas                               int
	Credentials, CAFile, CertFile, KeyFile string
	Logger                                 *slog.Logger
}

// Log is a connection to one cluster's stream.
type Log struct {
	Config
	conn *nats.Conn
	js   jetstream.JetStream

	// Bind sets these.
	id     uint64
	stream jetstream.Stream

	at atomic.Pointer[Position] // of the last message that Follow has delivered

	violation  latestError // of a permission that calls need
	rejection  latestError // of an attempt to reconnect
	otherError latestError // that NATS reported apart from any call
	noRoom     latestError // see explainNoLeader
}

// permanent marks an error that retrying cannot fix.
type permanent struct{ error }

func (p permanent) Unwrap() error { return p.error }

// isFinal reports whether err is permanent, or a refusal that only an operator can end.
func isFinal(err error) bool {
	_, final := errors.AsType[permanent](err)
	return final || kindOf(err) != temporary
}

// retry calls try until it succeeds, its error is final, or ctx ends. It logs a warning
// after the first second of failures, and then at each warnInterval.
func (l *Log) retry(ctx context.Context, what string, try func(context.Context) error) error {
	for logged := time.Now().Add(time.Second - warnInterval); ; {
		start := time.Now()
		err := try(ctx)
		if err == nil {
			return nil
		}
		if !isFinal(err) {
			err = l.explain(err, start)
		}
		if isFinal(err) {
			return fmt.Errorf("%s: %w", what, err)
		}
		if time.Since(logged) > warnInterval && ctx.Err() == nil {
			l.Logger.Warn(what+" has not worked yet", "error", err)
			logged = time.Now()
		}
		if err := sleep(ctx, retryPause); err != nil {
			return err
		}
	}
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}

// Info describes the stream. It is zero if there is none.
type Info struct {
	ID    uint64
	Seed  string // what Create was given
	First uint64 // the index of its first message, or of the next if it is empty
	Bytes int64  // of its messages

	last   Position
	clock  int64 // the leader's when it answered, in Unix nanoseconds
	stream jetstream.Stream
}

var errNoLeader = errors.New("the stream has no leader: too many NATS servers are down, cut off or full")

// hasQuorum reports whether i comes from a leader that has recently heard from a
// quorum. A leader that is cut off goes on answering for up to 20 s. Its answers lack
// the messages that its successor has taken, so those would seem to be lost.
func hasQuorum(i *jetstream.StreamInfo) bool {
	const recent = confirmDelay - 500*time.Millisecond // replicas answer a heartbeat each second
	if i.Cluster == nil || i.Cluster.Leader == "" {    // a replica has answered
		return false
	}
	heard := 1
	for _, peer := range i.Cluster.Replicas {
		if peer.Active < recent && (peer.Active > 0 || peer.Current) { // zero can also mean that it never answered
			heard++
		}
	}
	return heard > i.Config.Replicas/2
}

// info asks the stream's leader to describe the stream.
func (l *Log) info(ctx context.Context) (Info, error) {
	start := time.Now()
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	stream, err := l.js.Stream(ctx, l.Name)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		return Info{}, nil
	} else if err != nil {
		return Info{}, l.explain(err, start)
	}
	i := stream.CachedInfo()
	if i.Config.Replicas > 1 && !hasQuorum(i) {
		return Info{}, errNoLeader
	}
	id, _ := strconv.ParseUint(i.Config.Metadata[idField], 16, 64)
	if id == 0 && i.Config.Description == description {
		return Info{}, permanent{fmt.Errorf("the stream %q was created on a NATS server older than 2.10, and is of no use; delete it, or choose another --nats-name", l.Name)}
	}
	if id == 0 {
		return Info{}, permanent{fmt.Errorf("the stream %q was not made by bitfield; choose another --nats-name", l.Name)}
	}
	return Info{
		ID: id, Seed: i.Config.Metadata[seedField], First: max(i.State.FirstSeq, 1), Bytes: int64(i.State.Bytes),
		last: Position{i.State.LastSeq, i.State.LastTime.UnixNano()}, clock: i.TimeStamp.UnixNano(), stream: stream,
	}, nil
}

// Find describes the stream, or returns a zero Info if there is none. If expected is
// true, Find reports a missing stream only after it has been missing for several
// seconds.
func (l *Log) Find(ctx context.Context, expected bool) (info Info, err error) {
	var absence confirmTimer
	err = l.retry(ctx, "finding the stream", func(ctx context.Context) error {
		info, err = l.info(ctx)
		absent := err == nil && info.ID == 0 && expected
		confirmed := absence.observe(absent)
		if absent && !confirmed {
			return errors.New("the stream does not exist")
		}
		return err
	})
	return info, err
}

// Create makes the stream of a new cluster, and describes the stream that exists
// afterwards. That may be one that another node created first. If seed is not empty,
// the stream starts after SeedIndex.
func (l *Log) Create(ctx context.Context, id uint64, seed string) (Info, error) {
	config := jetstream.StreamConfig{
		Name: l.Name, Description: description,
		Subjects: []string{l.subject("log", id)}, Storage: jetstream.FileStorage, Replicas: l.Replicas,
		Discard:   jetstream.DiscardNew,
		RePublish: &jetstream.RePublish{Source: l.subject("log", id), Destination: l.subject("live", id)},
		Metadata:  map[string]string{idField: strconv.FormatUint(id, 16)},
	}
	if seed != "" {
		config.FirstSeq, config.Metadata[seedField] = SeedIndex+1, seed
	}
	err := l.retry(ctx, "creating the stream", func(ctx context.Context) error {
		_, err := l.js.CreateStream(ctx, config)
		if errors.Is(err, jetstream.ErrStreamNameAlreadyInUse) {
			return nil
		}
		return err
	})
	if err != nil {
		return Info{}, err
	}
	info, err := l.Find(ctx, true)
	if err == nil && info.ID == 0 {
		err = fmt.Errorf("the stream %q vanished as it was created", l.Name)
	}
	return info, err
}

// Bind ties l to the stream that info describes. Call it before Follow, Publish,
// AwaitLast, Announce or Listen.
func (l *Log) Bind(info Info) { l.id, l.stream = info.ID, info.stream }

// subject returns the name of a NATS subject. The name includes the cluster's id, so
// that a node can never write to a stream that was deleted and created again.
func (l *Log) subject(kind string, id uint64) string {
	return fmt.Sprintf("%s.%s.%x", l.Name, kind, id)
}

// Announce sends b to every node that listens. Delivery is not guaranteed.
func (l *Log) Announce(b []byte) { _ = l.conn.Publish(l.subject("tally", l.id), b) }

// Listen calls hear with each announcement from any node, until the log is closed.
func (l *Log) Listen(hear func([]byte)) error {
	_, err := l.conn.Subscribe(l.subject("tally", l.id), func(m *nats.Msg) { hear(m.Data) })
	return err
}

// confirmDelay is how long an inconsistency must last before it is believed. A single
// answer may come from a leader that has just been deposed, or that has yet to apply
// its own log.
const confirmDelay = 3 * time.Second

// A confirmTimer measures for how long the answers from NATS have been inconsistent.
type confirmTimer struct{ since time.Time }

// observe records whether the latest answer was inconsistent. It reports whether every
// answer for the last confirmDelay has been.
func (t *confirmTimer) observe(inconsistent bool) bool {
	if !inconsistent {
		t.since = time.Time{}
		return false
	}
	t.since = cmp.Or(t.since, time.Now())
	return time.Since(t.since) >= confirmDelay
}
