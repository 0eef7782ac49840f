package jetlog

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// The window is how many messages are asked for at once. A wide one hides the network's
// delay. But the answers queue on one connection, and NATS drops a client whose queue takes
// too long to drain. So the window starts narrow, widens by one with each answer, and holds
// only about windowBytes of messages like the latest.
const (
	minWindow   = 2
	maxWindow   = 32
	windowBytes = 1 << 20

	// fetchTimeout is the longest wait between two answers. A single fetch may take much
	// longer, as it waits behind the others.
	fetchTimeout = confirmDelay + callTimeout
)

type fetched struct {
	index   uint64
	message Message
	err     error
}

// fetchEach passes the messages from first to last to visit, in order.
func (l *Log) fetchEach(ctx context.Context, first, last uint64, visit func(Message) error) error {
	var fetches sync.WaitGroup
	defer fetches.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()

	answers, early := make(chan fetched, maxWindow), map[uint64]fetched{}
	window, asked := minWindow, first-1
	for due := first; due <= last; {
		if answer, ok := early[due]; ok {
			if answer.err != nil {
				return answer.err
			}
			if err := visit(answer.message); err != nil {
				return err
			}
			delete(early, due)
			due++
			continue
		}
		for asked < min(last, due-1+uint64(window)) {
			asked++
			index := asked
			fetches.Go(func() {
				m, err := l.fetch(ctx, index)
				answers <- fetched{index, m, err}
			})
		}
		start := time.Now()
		select {
		case answer := <-answers:
			early[answer.index] = answer
			window = max(minWindow, min(window+1, maxWindow, windowBytes/(len(answer.message.Payload)+1)))
		case <-time.After(fetchTimeout):
			return l.explain(fmt.Errorf("fetching message %d: %w", due, context.DeadlineExceeded), start.Add(-fetchTimeout))
		}
	}
	return nil
}

func (l *Log) fetch(ctx context.Context, index uint64) (Message, error) {
	start := time.Now()
	ctx, cancel := context.WithTimeout(ctx, maxWindow*fetchTimeout) // in place of the client's default
	defer cancel()
	stored, err := l.stream.GetMsg(ctx, index)
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return Message{}, inconsistency{fmt.Errorf("it has a gap at message %d", index)}
	} else if err != nil {
		return Message{}, l.explain(err, start)
	}
	return decode(Position{index, stored.Time.UnixNano()}, stored.Data)
}
