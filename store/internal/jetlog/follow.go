package jetlog

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// ErrTrimmed reports that the stream no longer has the next message.
var ErrTrimmed = errors.New("the stream has been trimmed past this node, which must catch up from a snapshot")

const (
	// idleTimeout is how long a follower waits for a live message before it asks the
	// stream whether it has missed any.
	idleTimeout = 300 * time.Millisecond
	// reconnectAfter is how long a follower goes without an answer before it tries
	// another NATS server, since its present one may be cut off from the rest.
	reconnectAfter = 2 * time.Second
)

// inconsistency marks an answer from NATS that contradicts what this node knows, such
// as a missing message. It is fatal only if it lasts for confirmDelay.
type inconsistency struct{ error }

func lost(at Position) error {
	return inconsistency{fmt.Errorf("it has lost message %d, which this node has applied", at.Index)}
}

func (l *Log) fatal(cause error) error {
	return fmt.Errorf("the stream %q cannot be followed: %w; see \"When a node stops\" in docs/cluster.md", l.Name, cause)
}

// Missing returns a fatal error if info does not describe the stream of the cluster
// with the given id. Otherwise it returns nil.
func (l *Log) Missing(info Info, id uint64) error {
	if err := missing(info, id); err != nil {
		return l.fatal(err)
	}
	return nil
}

func missing(info Info, id uint64) error {
	switch info.ID {
	case id:
		return nil
	case 0:
		return inconsistency{errors.New("it does not exist: it was deleted, or this data directory is from another cluster")}
	default:
		return permanent{fmt.Errorf("it is of cluster %x, and this node of cluster %x: it was re-created, or this data directory is from another cluster", info.ID, id)}
	}
}

// A Receiver gets what Follow learns, all on one goroutine.
type Receiver struct {
	// Apply gets each message once, in order.
	Apply func(Message) error
	// Health gets nil whenever Follow has caught up, and the error whenever it could not,
	// as when the stream's leader cannot be reached.
	Health func(error)
	// Clock gets the time on the leader's clock now and then, in Unix nanoseconds. It is
	// a reading that was taken after every message so far.
	Clock func(stamp int64)
}

// A follower delivers each message once, in order.
//
// The stream republishes each message that it has stored. These live messages are the
// quickest way to learn of a new one, but some may be lost, and the follower then
// fetches those by index. Unlike a JetStream consumer, a follower has no state in NATS
// that a failure could destroy.
type follower struct {
	*Log
	Receiver
}

// Follow passes every message after from to r. It returns when r.Apply fails, when ctx
// ends, when the connection is of no further use, or when the stream proves not to be the
// one followed so far.
func (l *Log) Follow(ctx context.Context, from Position, r Receiver) error {
	l.at.Store(&from)
	live, err := l.conn.SubscribeSync(l.subject("live", l.id))
	if err == nil {
		err = live.SetPendingLimits(8192, 64<<20)
	}
	if err == nil {
		err = l.listenForFull()
	}
	if err != nil {
		return err
	}
	f := follower{l, r}
	var timer confirmTimer
	for answered := time.Now(); ctx.Err() == nil; {
		err := f.catchUp(ctx)
		if err == nil {
			r.Health(nil)
			err = f.listen(ctx, live)
			answered = time.Now()
		}
		_, inconsistent := errors.AsType[inconsistency](err)
		_, final := errors.AsType[permanent](err)
		confirmed := timer.observe(inconsistent)
		switch {
		case err == nil || ctx.Err() != nil:
			continue
		case errors.Is(err, ErrTrimmed):
			return ErrTrimmed
		case final || confirmed || kindOf(err) == unusable:
			return l.fatal(err)
		case !inconsistent && time.Since(answered) > reconnectAfter && l.conn.IsConnected():
			_ = l.conn.ForceReconnect() // fails only once closed
			answered = time.Now()
		}
		r.Health(l.explainNoLeader(err))
		_ = sleep(ctx, retryPause)
	}
	return nil
}

func (f follower) deliver(m Message) error {
	if err := f.Apply(m); err != nil {
		return permanent{err}
	}
	f.at.Store(&m.Position)
	f.noteLeader()
	return nil
}

// listen delivers live messages. It returns nil as soon as the caller should catch up
// instead: when no message has come for idleTimeout, or when one does not follow the
// last.
func (f follower) listen(ctx context.Context, live *nats.Subscription) error {
	for ctx.Err() == nil {
		waiting, cancel := context.WithTimeout(ctx, idleTimeout)
		heard, err := live.NextMsgWithContext(waiting)
		cancel()
		if err != nil {
			return nil
		}
		at := *f.at.Load()
		index, _ := strconv.ParseUint(heard.Header.Get(jetstream.SequenceHeader), 10, 64)
		stamp, err := time.Parse(time.RFC3339Nano, heard.Header.Get(jetstream.TimeStampHeaer))
		if err == nil && index <= at.Index && stamp.UnixNano() <= at.Stamp {
			continue // it has been fetched and delivered already
		}
		m, bad := decode(Position{index, stamp.UnixNano()}, heard.Data)
		if err != nil || bad != nil || index != at.Index+1 || m.seen.Index == at.Index && m.seen != at {
			return nil
		}
		if err := f.deliver(m); err != nil {
			return err
		}
	}
	return nil
}

// catchUp verifies that the stream continues the messages that this node has applied,
// and delivers those that follow.
func (f follower) catchUp(ctx context.Context) error {
	info, err := f.info(ctx)
	if err != nil {
		return err
	}
	if err := missing(info, f.id); err != nil {
		return err
	}
	f.noteLeader()
	f.Clock(info.clock)
	at := *f.at.Load()
	switch {
	case info.First > at.Index+1:
		return ErrTrimmed
	case info.last.Index < at.Index:
		return lost(at)
	case info.last != at && at.Index >= info.First:
		err := f.fetchEach(ctx, at.Index, at.Index, func(m Message) error {
			if m.Position != at {
				return lost(at)
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return f.fetchEach(ctx, at.Index+1, info.last.Index, f.deliver)
}

// AwaitLast returns once Follow has delivered every message that the stream's leader has
// now. It adds nothing to the stream. A leader that has just been deposed may answer too.
func (l *Log) AwaitLast(ctx context.Context) error {
	info, err := l.info(ctx)
	if err != nil {
		return l.explainNoLeader(err)
	}
	err = missing(info, l.id)
	for err == nil && l.at.Load().Index < info.last.Index {
		err = sleep(ctx, 5*time.Millisecond)
	}
	return err
}
