package jetlog

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/fsutil"
)

// A message consists of the format version in one byte, a checksum of the rest, the
// Position of the last message that its sender had applied, and the payload. Integers
// are big-endian.
const headerSize = 1 + 4 + 16

var be = binary.BigEndian

// Position identifies a message. If JetStream loses a message, another may take the
// same index, and the stamp distinguishes the two.
type Position struct {
	Index uint64
	Stamp int64 // when the stream's leader took it, in Unix nanoseconds
}

// Message is an entry of the log.
type Message struct {
	Position
	Payload []byte

	seen Position // of the last message that its sender had applied
}

func encode(seen Position, payload []byte) []byte {
	b := append(make([]byte, 0, headerSize+len(payload)), disk.Format, 0, 0, 0, 0)
	b = append(be.AppendUint64(be.AppendUint64(b, seen.Index), uint64(seen.Stamp)), payload...)
	be.PutUint32(b[1:], fsutil.Checksum(0, b[5:]))
	return b
}

func decode(at Position, b []byte) (Message, error) {
	if len(b) > 0 && b[0] > disk.Format {
		return Message{}, permanent{fmt.Errorf("message %d has format %d, and this program reads up to %d; run a newer release of bitfield", at.Index, b[0], disk.Format)}
	}
	if len(b) < headerSize || be.Uint32(b[1:]) != fsutil.Checksum(0, b[5:]) {
		return Message{}, inconsistency{fmt.Errorf("message %d is damaged, or was not sent by bitfield", at.Index)}
	}
	return Message{at, b[headerSize:], Position{be.Uint64(b[5:]), int64(be.Uint64(b[13:]))}}, nil
}

// The outcomes of a Publish that failed.
var (
	ErrNotSent = errors.New("the stream did not take the message")
	ErrUnknown = errors.New("the stream may or may not have the message")
)

// Publish sends payload repeatedly until JetStream acknowledges it or ctx ends, so the
// stream may get it more than once. Any error other than ErrNotSent and ErrUnknown is
// fatal.
func (l *Log) Publish(ctx context.Context, payload []byte) error {
	seen, outcome := *l.at.Load(), ErrNotSent
	b := encode(seen, payload)
	for {
		attempt, cancel := context.WithTimeout(ctx, time.Second)
		ack, err := l.js.Publish(attempt, l.subject("log", l.id), b, jetstream.WithRetryAttempts(0))
		cancel()
		switch {
		case err == nil && ack.Sequence <= seen.Index:
			return l.fatal(lost(seen))
		case err == nil:
			return nil
		case !errors.Is(err, jetstream.ErrNoStreamResponse) && !errors.Is(err, nats.ErrReconnectBufExceeded):
			outcome = ErrUnknown
		}
		if sleep(ctx, 50*time.Millisecond) != nil {
			return fmt.Errorf("%w: %w", outcome, explain(err))
		}
	}
}
