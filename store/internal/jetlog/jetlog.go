// Package jetlog is the log of a cluster: a NATS JetStream stream, and snapshots
// in JetStream's object store. JetStream orders and replicates; this package adds
// the checks which tell that the stream is still the one that a node has followed.
package jetlog

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/url"
	"regexp"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	// MaxPayload is the most bytes that Publish takes. With its header, that fits
	// NATS's default max_payload.
	MaxPayload = minMaxPayload - 4<<10

	minMaxPayload = 1 << 20
	callTimeout   = 2 * time.Second
	retryPause    = 250 * time.Millisecond

	// The stream's metadata.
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

	at atomic.Pointer[Position] // of the last message that Follow has passed on
}

var validName = regexp.MustCompile(`^[A-Za-z0-9_-]{1,64}$`)

// Connect waits until a NATS server answers, or ctx ends.
func Connect(ctx context.Context, c Config) (l *Log, err error) {
	if !validName.MatchString(c.Name) || c.Replicas < 1 || c.Replicas > 5 {
		return nil, errors.New("a cluster needs a name of up to 64 letters, digits, - and _, and 1 to 5 replicas")
	}
	l = &Log{Config: c}
	l.at.Store(&Position{})
	err = l.retry(ctx, "connecting to NATS", func(context.Context) (err error) {
		l.conn, err = nats.Connect(c.URL, l.options()...)
		return judgeConnect(err)
	})
	if err != nil {
		return nil, err
	}
	if limit := l.conn.MaxPayload(); limit < minMaxPayload {
		err = fmt.Errorf("NATS has a max_payload of %d bytes; raise it to at least its default, 1 MiB", limit)
	} else {
		l.js, err = jetstream.New(l.conn)
	}
	if err != nil {
		l.Close()
		return nil, err
	}
	return l, nil
}

func (l *Log) options() []nats.Option {
	options := []nats.Option{
		nats.Name("bitfield"), nats.Timeout(callTimeout), nats.FlusherTimeout(callTimeout),
		nats.MaxReconnects(-1), nats.ReconnectWait(retryPause), nats.IgnoreAuthErrorAbort(),
		// Nothing is sent later than it was published, so "not connected" means "not sent".
		nats.ReconnectBufSize(-1),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
			if !errors.Is(err, nats.ErrSlowConsumer) { // which Follow mends
				l.Logger.Warn("NATS reports an error", "error", err)
			}
		}),
	}
	if l.Credentials != "" {
		options = append(options, nats.UserCredentials(l.Credentials))
	}
	if l.CAFile != "" {
		options = append(options, nats.RootCAs(l.CAFile))
	}
	if l.CertFile != "" || l.KeyFile != "" {
		options = append(options, nats.ClientCert(l.CertFile, l.KeyFile))
	}
	return options
}

// judgeConnect marks the failures that waiting cannot mend.
func judgeConnect(err error) error {
	if _, ok := errors.AsType[*url.Error](err); ok { // its text has the password
		return permanent{errors.New("the NATS URL is malformed; write it as nats://HOST:PORT")}
	}
	failed, onNetwork := errors.AsType[*net.OpError](err)
	if err == nil || errors.Is(err, nats.ErrNoServers) || errors.Is(err, io.EOF) || onNetwork && failed.Op != "remote error" {
		return err
	}
	return permanent{fmt.Errorf("%w; check the NATS URL, credentials and certificates", err)}
}

// Close ends the connection.
func (l *Log) Close() { l.conn.Close() }

// permanent marks an error that retry must not wait out.
type permanent struct{ error }

func (p permanent) Unwrap() error { return p.error }

// retry calls try until it works or fails for good, or ctx ends.
func (l *Log) retry(ctx context.Context, what string, try func(context.Context) error) error {
	for logged := time.Now().Add(-9 * time.Second); ; {
		err := try(ctx)
		if err == nil {
			return nil
		}
		if _, final := errors.AsType[permanent](err); final {
			return fmt.Errorf("%s: %w", what, err)
		}
		if time.Since(logged) > 10*time.Second && ctx.Err() == nil {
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

	last   Position
	stream jetstream.Stream
}

var errNoLeader = errors.New("the stream has no leader")

// explain rewords the client's errors whose text hides the cause.
func explain(err error) error {
	switch {
	case errors.Is(err, nats.ErrReconnectBufExceeded):
		return errors.New("the connection to NATS is lost")
	case errors.Is(err, nats.ErrNoResponders):
		return errors.New("JetStream does not answer: it is starting, or not enabled on this NATS server")
	}
	return err
}

// led reports whether i is from a leader that has lately heard from a quorum. One
// that is cut off goes on answering for up to 20 s, without the messages that
// its successor takes, which would look like their loss.
func led(i *jetstream.StreamInfo) bool {
	const lately = patience - 500*time.Millisecond  // replicas answer a heartbeat each second
	if i.Cluster == nil || i.Cluster.Leader == "" { // a replica has answered
		return false
	}
	heard := 1
	for _, peer := range i.Cluster.Replicas {
		if peer.Active < lately && (peer.Active > 0 || peer.Current) { // zero may mean never
			heard++
		}
	}
	return heard > i.Config.Replicas/2
}

// info asks the stream's leader.
func (l *Log) info(ctx context.Context) (Info, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	stream, err := l.js.Stream(ctx, l.Name)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		return Info{}, nil
	} else if err != nil {
		return Info{}, explain(err)
	}
	i := stream.CachedInfo()
	if i.Config.Replicas > 1 && !led(i) {
		return Info{}, errNoLeader
	}
	id, _ := strconv.ParseUint(i.Config.Metadata[idField], 16, 64)
	if id == 0 {
		return Info{}, permanent{fmt.Errorf("the stream %q was not made by bitfield; choose another --nats-name", l.Name)}
	}
	return Info{
		ID: id, Seed: i.Config.Metadata[seedField], First: max(i.State.FirstSeq, 1),
		last: Position{i.State.LastSeq, i.State.LastTime.UnixNano()}, stream: stream,
	}, nil
}

// Find describes the stream. If one is expected, it is slow to believe that there is none.
func (l *Log) Find(ctx context.Context, expected bool) (info Info, err error) {
	var missing doubt
	err = l.retry(ctx, "finding the stream", func(ctx context.Context) error {
		info, err = l.info(ctx)
		absent := err == nil && info.ID == 0 && expected
		confirmed := missing.confirmed(absent)
		if absent && !confirmed {
			return jetstream.ErrStreamNotFound
		}
		return err
	})
	return info, err
}

// Create makes the stream of a new cluster, and describes the one that is there
// afterwards, which may be another node's. With a seed, the stream starts behind
// a snapshot at index 1.
func (l *Log) Create(ctx context.Context, id uint64, seed string) (Info, error) {
	config := jetstream.StreamConfig{
		Name: l.Name, Description: "The log of a Bitfield cluster. Its nodes trim it; set no limits.",
		Subjects: []string{l.subject("log", id)}, Storage: jetstream.FileStorage, Replicas: l.Replicas,
		Discard:   jetstream.DiscardNew,
		RePublish: &jetstream.RePublish{Source: l.subject("log", id), Destination: l.subject("live", id)},
		Metadata:  map[string]string{idField: strconv.FormatUint(id, 16)},
	}
	if seed != "" {
		config.FirstSeq, config.Metadata[seedField] = 2, seed
	}
	err := l.retry(ctx, "creating the stream", func(ctx context.Context) error {
		_, err := l.js.CreateStream(ctx, config)
		if errors.Is(err, jetstream.ErrStreamNameAlreadyInUse) {
			return nil
		}
		return judgeCreate(err)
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

func judgeCreate(err error) error {
	const replicasNotSupported = 10074
	if refusal, ok := errors.AsType[*jetstream.APIError](err); ok && refusal.ErrorCode == replicasNotSupported {
		return permanent{errors.New("this NATS server is not in a cluster; pass --nats-replicas 1")}
	}
	return err
}

// Bind ties l to the stream that info describes. The methods below need that.
func (l *Log) Bind(info Info) { l.id, l.stream = info.ID, info.stream }

// A subject holds the cluster's identity, so that a node can never write to a
// stream which was created anew.
func (l *Log) subject(kind string, id uint64) string {
	return fmt.Sprintf("%s.%s.%x", l.Name, kind, id)
}

// Announce tells the other nodes something that may get lost.
func (l *Log) Announce(b []byte) { _ = l.conn.Publish(l.subject("tally", l.id), b) }

// Listen passes what any node announces to hear, until Close.
func (l *Log) Listen(hear func([]byte)) error {
	_, err := l.conn.Subscribe(l.subject("tally", l.id), func(m *nats.Msg) { hear(m.Data) })
	return err
}

// patience is how long an alarming answer must last. One alone may come from a
// leader that has just been deposed, or has yet to apply its log.
const patience = 3 * time.Second

type doubt struct{ since time.Time }

// confirmed reports whether every answer for some time has been alarming.
func (d *doubt) confirmed(alarming bool) bool {
	if !alarming {
		d.since = time.Time{}
		return false
	}
	d.since = cmp.Or(d.since, time.Now())
	return time.Since(d.since) >= patience
}
