package jetlog

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/url"
	"regexp"
	"strings"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

var validName = regexp.MustCompile(`^[A-Za-z0-9_-]{1,64}$`)

// Connect waits until a NATS server answers, or ctx ends. It refuses a server that is too
// old, or whose messages are too short.
func Connect(ctx context.Context, c Config) (*Log, error) {
	if !validName.MatchString(c.Name) || c.Replicas < 1 || c.Replicas > 5 {
		return nil, errors.New("a cluster needs a name of up to 64 letters, digits, - and _, and 1 to 5 replicas")
	}
	l := &Log{Config: c}
	l.at.Store(&Position{})
	if err := l.retry(ctx, "connecting to NATS", l.connect); err != nil {
		return nil, err
	}
	return l, nil
}

func (l *Log) connect(context.Context) error {
	conn, err := nats.Connect(l.URL, l.options()...)
	if err != nil {
		return classifyConnectError(err)
	}
	err = checkServer(conn)
	if err == nil {
		l.js, err = jetstream.New(conn)
	}
	if err != nil {
		conn.Close()
		return err
	}
	l.conn = conn
	return nil
}

func checkServer(conn *nats.Conn) error {
	// The server announces the limits of the account and the user only after the handshake.
	if err := conn.FlushTimeout(callTimeout); err != nil {
		return err
	}
	if version := conn.ConnectedServerVersion(); tooOld(version) {
		return permanent{fmt.Errorf("this NATS server has version %s; bitfield needs 2.10 or later, and 2.15 or later in production", version)}
	}
	if limit := conn.MaxPayload(); limit < minMaxPayload {
		return smallPayload(limit)
	}
	return nil
}

// tooOld reports whether a version precedes 2.10, which gave streams their metadata.
func tooOld(version string) bool {
	var major, minor int
	_, err := fmt.Sscanf(version, "%d.%d", &major, &minor)
	return err == nil && (major < 2 || major == 2 && minor < 10)
}

func (l *Log) options() []nats.Option {
	options := []nats.Option{
		nats.Name("bitfield"), nats.Timeout(callTimeout), nats.FlusherTimeout(callTimeout),
		nats.MaxReconnects(-1), nats.ReconnectWait(retryPause), nats.IgnoreAuthErrorAbort(),
		// The client must not buffer messages while it reconnects. A publish that
		// fails for lack of a connection is then certain not to have been sent.
		nats.ReconnectBufSize(-1),
		nats.NoEcho(), // a node has no use for its own announcements
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { l.noteError(err) }),
		nats.ReconnectErrHandler(func(_ *nats.Conn, err error) {
			if !isNetworkError(err) {
				l.note(&l.rejection, err)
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

// classifyConnectError marks an error as permanent if retrying cannot fix it.
func classifyConnectError(err error) error {
	if _, ok := errors.AsType[*url.Error](err); ok { // its text would reveal the password
		return permanent{errors.New("the NATS URL is malformed; write it as nats://HOST:PORT")}
	}
	if isNetworkError(err) {
		return err
	}
	return permanent{fmt.Errorf("%w; check the NATS URL, credentials and certificates", err)}
}

// isNetworkError reports whether a server could not be reached, rather than refused.
func isNetworkError(err error) bool {
	failed, onNetwork := errors.AsType[*net.OpError](err)
	return errors.Is(err, nats.ErrNoServers) || errors.Is(err, io.EOF) || onNetwork && failed.Op != "remote error"
}

// Close ends the connection.
func (l *Log) Close() { l.conn.Close() }

// noteError takes an error that NATS reports apart from any call.
func (l *Log) noteError(err error) {
	switch {
	case errors.Is(err, nats.ErrSlowConsumer): // Follow fetches the messages that were dropped
	case errors.Is(err, nats.ErrPermissionViolation) && !l.isOptional(err):
		l.note(&l.violation, err)
	default:
		l.note(&l.otherError, err)
	}
}

// isOptional reports whether a violation concerns a subject that no call depends on.
func (l *Log) isOptional(violation error) bool {
	names := func(kind string) bool { return strings.Contains(violation.Error(), `"`+l.Name+"."+kind+".") }
	return names("tally") || names("live")
}

// note stores err, and logs it unless it continues a series.
func (l *Log) note(latest *latestError, err error) {
	if previous := latest.since(time.Now().Add(-warnInterval)); previous == nil || previous.Error() != err.Error() {
		l.Logger.Warn("NATS reports an error", "error", err)
	}
	latest.store(err)
}

// A latestError is the most recent error of some kind. It is safe for concurrent use.
type latestError struct{ last atomic.Pointer[datedError] }

type datedError struct {
	err error
	at  time.Time
}

func (e *latestError) store(err error) { e.last.Store(&datedError{err, time.Now()}) }

// since returns the error, or nil if there has been none after t.
func (e *latestError) since(t time.Time) error {
	if last := e.last.Load(); last != nil && last.at.After(t) {
		return last.err
	}
	return nil
}

// forgetOlder drops the error if it has reached an age.
func (e *latestError) forgetOlder(age time.Duration) {
	if last := e.last.Load(); last != nil && time.Since(last.at) >= age {
		e.last.CompareAndSwap(last, nil)
	}
}
