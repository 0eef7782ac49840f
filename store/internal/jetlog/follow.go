package jetlog

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// ErrTrimmed reports that the stream no longer has the next message.
var ErrTrimmed = errors.New("the stream has been trimmed past this node, which must catch up from a snapshot")

const (
	// quiet is how long a follower hears nothing before it asks.
	quiet = 300 * time.Millisecond
	// moveAfter is how long it fails to get an answer before it tries another
	// NATS server, since its own may be the one that is cut off.
	moveAfter   = 2 * time.Second
	fetchWindow = 32 // messages asked for at once
)

// alarming marks an error that is fatal if it lasts.
type alarming struct{ error }

func lost(at Position) error {
	return alarming{fmt.Errorf("it has lost message %d, which this node has applied", at.Index)}
}

func (l *Log) fatal(cause error) error {
	return fmt.Errorf("the stream %q cannot be followed: %w; see \"When a node stops\" in docs/cluster.md", l.Name, cause)
}

// Missing returns the fatal error for a stream that is not that of cluster id, or nil.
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
		return alarming{errors.New("it does not exist: it was deleted, or this data directory is from another cluster")}
	default:
		return permanent{fmt.Errorf("it is of cluster %x, and this node of cluster %x: it was re-created, or this data directory is from another cluster", info.ID, id)}
	}
}

// A follower passes on each message once, in order.
//
// The stream republishes what it has stored, which is the quickest way to hear
// of it but may lose some. Those are fetched by index. Unlike a consumer, this
// has no state in NATS that a failure could take with it.
type follower struct {
	*Log
	apply func(Message) error
}

// Follow passes every message after from to apply, until that fails, ctx ends or
// the stream proves not to be the one followed so far. It tells health whether
// the stream's leader can be reached.
func (l *Log) Follow(ctx context.Context, from Position, apply func(Message) error, health func(error)) error {
	l.at.Store(&from)
	live, err := l.conn.SubscribeSync(l.subject("live", l.id))
	if err == nil {
		err = live.SetPendingLimits(8192, 64<<20)
	}
	if err != nil {
		return err
	}
	f := follower{l, apply}
	var alarm doubt
	for answered := time.Now(); ctx.Err() == nil; {
		err := f.catchUp(ctx)
		if err == nil {
			health(nil)
			err = f.listen(ctx, live)
			answered = time.Now()
		}
		_, alarmed := errors.AsType[alarming](err)
		_, final := errors.AsType[permanent](err)
		confirmed := alarm.confirmed(alarmed)
		switch {
		case err == nil || ctx.Err() != nil:
			continue
		case errors.Is(err, ErrTrimmed):
			return ErrTrimmed
		case final || confirmed:
			return l.fatal(err)
		case !alarmed && time.Since(answered) > moveAfter && l.conn.IsConnected():
			_ = l.conn.ForceReconnect() // fails only once closed
			answered = time.Now()
		}
		health(err)
		_ = sleep(ctx, retryPause)
	}
	return nil
}

func (f follower) pass(m Message) error {
	if err := f.apply(m); err != nil {
		return permanent{err}
	}
	f.at.Store(&m.Position)
	return nil
}

// listen passes on live messages. It returns nil as soon as there is reason to
// ask the stream.
func (f follower) listen(ctx context.Context, live *nats.Subscription) error {
	for ctx.Err() == nil {
		waiting, cancel := context.WithTimeout(ctx, quiet)
		heard, err := live.NextMsgWithContext(waiting)
		cancel()
		if err != nil {
			return nil
		}
		at := *f.at.Load()
		index, _ := strconv.ParseUint(heard.Header.Get(jetstream.SequenceHeader), 10, 64)
		stamp, err := time.Parse(time.RFC3339Nano, heard.Header.Get(jetstream.TimeStampHeaer))
		if err == nil && index <= at.Index && stamp.UnixNano() <= at.Stamp {
			continue // it was fetched
		}
		m, bad := decode(Position{index, stamp.UnixNano()}, heard.Data)
		if err != nil || bad != nil || index != at.Index+1 || m.seen.Index == at.Index && m.seen != at {
			return nil
		}
		if err := f.pass(m); err != nil {
			return err
		}
	}
	return nil
}

// catchUp checks that the stream continues what has been applied, and passes on the rest.
func (f follower) catchUp(ctx context.Context) error {
	info, err := f.info(ctx)
	if err != nil {
		return err
	}
	if err := missing(info, f.id); err != nil {
		return err
	}
	at := *f.at.Load()
	switch {
	case info.First > at.Index+1:
		return ErrTrimmed
	case info.last.Index < at.Index:
		return lost(at)
	case info.last != at && at.Index >= info.First:
		if m, err := f.fetch(ctx, at.Index); err != nil {
			return err
		} else if m.Position != at {
			return lost(at)
		}
	}
	for next := at.Index + 1; next <= info.last.Index; next += fetchWindow {
		if err := f.fetchAndPass(ctx, next, min(info.last.Index+1-next, fetchWindow)); err != nil {
			return err
		}
	}
	return nil
}

func (f follower) fetchAndPass(ctx context.Context, first, n uint64) error {
	messages, errs := make([]Message, n), make([]error, n)
	var fetches sync.WaitGroup
	for i := range n {
		fetches.Go(func() { messages[i], errs[i] = f.fetch(ctx, first+i) })
	}
	fetches.Wait()
	for i, m := range messages {
		if errs[i] != nil {
			return errs[i]
		}
		if err := f.pass(m); err != nil {
			return err
		}
	}
	return nil
}

func (f follower) fetch(ctx context.Context, index uint64) (Message, error) {
	ctx, cancel := context.WithTimeout(ctx, patience+callTimeout)
	defer cancel()
	stored, err := f.stream.GetMsg(ctx, index)
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return Message{}, alarming{fmt.Errorf("it has a gap at message %d", index)}
	} else if err != nil {
		return Message{}, err
	}
	return decode(Position{index, stored.Time.UnixNano()}, stored.Data)
}
