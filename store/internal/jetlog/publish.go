package jetlog

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// The outcomes of a Publish that failed.
var (
	ErrNotSent = errors.New("the stream did not take the message")
	ErrUnknown = errors.New("the stream may or may not have the message")
)

// Publish sends payload repeatedly until JetStream acknowledges it, refuses it for a reason
// that will last, or ctx ends. So the stream may get it more than once. Any error other
// than ErrNotSent and ErrUnknown is fatal.
func (l *Log) Publish(ctx context.Context, payload []byte) error {
	seen, outcome := *l.at.Load(), ErrNotSent
	b := encode(seen, payload)
	for {
		index, mayHave, err := l.publishOnce(ctx, b)
		if mayHave {
			outcome = ErrUnknown
		}
		switch {
		case err == nil && index <= seen.Index:
			return l.fatal(lost(seen))
		case err == nil:
			l.noRoom.forgetOlder(0)
			return nil
		case kindOf(err) == unusable:
			return err
		case IsFull(err):
			l.announceFull()
		}
		// While an earlier attempt is in doubt, waiting may yet bring the message back.
		settled := kindOf(err) != temporary && errors.Is(outcome, ErrNotSent)
		if settled || sleep(ctx, 50*time.Millisecond) != nil {
			return fmt.Errorf("%w: %w", outcome, err)
		}
	}
}

// publishOnce returns the message's index. After an error, mayHave says whether the stream
// may have the message all the same.
func (l *Log) publishOnce(ctx context.Context, b []byte) (index uint64, mayHave bool, err error) {
	start := time.Now()
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	ack, err := l.js.Publish(ctx, l.subject("log", l.id), b, jetstream.WithRetryAttempts(0))
	if err == nil {
		return ack.Sequence, true, nil
	}
	if errors.Is(err, jetstream.ErrNoStreamResponse) {
		return 0, false, l.explainNoLeader(errNoLeader)
	}
	cause := l.explain(err, start)
	if _, answered := errors.AsType[*jetstream.APIError](err); answered {
		return 0, kindOf(cause) == temporary, cause
	}
	return 0, !errors.Is(err, nats.ErrReconnectBufExceeded), cause
}

// A NATS server that is full refuses one message, and then neither leads nor follows a
// replicated stream. From then on the stream just has no leader. So the node that got the
// refusal tells the others, and all remember it until the stream works again.

// fullSubject is among those of the announcements, so it needs no permission of its own.
func (l *Log) fullSubject() string { return l.subject("tally", l.id) + "-full" }

func (l *Log) announceFull() { _ = l.conn.Publish(l.fullSubject(), nil) }

func (l *Log) listenForFull() error {
	heard := &refusal{"JetStream is full, as another node has found: raise max_file_store on the NATS servers", full}
	_, err := l.conn.Subscribe(l.fullSubject(), func(*nats.Msg) { l.noRoom.store(heard) })
	return err
}

// noteLeader records that the stream has a leader. A refusal that has only just come
// stands, because the leader may have answered before it stepped down.
func (l *Log) noteLeader() { l.noRoom.forgetOlder(confirmDelay) }

// explainNoLeader returns the reason why NATS has no leader to answer a call, which is err
// unless JetStream was full when it last had one.
func (l *Log) explainNoLeader(err error) error {
	if cause := l.noRoom.since(time.Time{}); cause != nil && l.conn.IsConnected() {
		return cause
	}
	return err
}
