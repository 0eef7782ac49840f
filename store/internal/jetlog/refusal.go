package jetlog

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// A refusal is an error for which NATS gave a reason.
type refusal struct {
	reason string
	kind   refusalKind
}

type refusalKind int

const (
	temporary refusalKind = iota // it may pass by itself
	forbidden                    // a setting of NATS forbids the call
	full                         // JetStream has no room
	unusable                     // the connection is of no further use
)

func (r *refusal) Error() string { return r.reason }

// Refusal returns the reason, which is fit to show to a client.
func (r *refusal) Refusal() string { return r.reason }

// IsRefusal reports whether NATS gave a reason for err.
func IsRefusal(err error) bool {
	_, ok := errors.AsType[*refusal](err)
	return ok
}

// IsFull reports whether JetStream's lack of room caused err.
func IsFull(err error) bool { return kindOf(err) == full }

// IsForbidden reports whether a setting of NATS caused err, such as a missing permission.
func IsForbidden(err error) bool { return kindOf(err) == forbidden }

func kindOf(err error) refusalKind {
	if r, ok := errors.AsType[*refusal](err); ok {
		return r.kind
	}
	return temporary
}

// These are error codes of JetStream.
const (
	codeAccountFull          = 10002
	codeServerFull           = 10023
	codeTooManyConsumers     = 10026
	codeTooManyStreams       = 10027
	codeNoRoomForStream      = 10047
	codeMessageTooLong       = 10054
	codeReplicasNotSupported = 10074
	codeStoreFailed          = 10077
	codeSealed               = 10109
	codeMaxBytesRequired     = 10113
	codeNoLimitsForTier      = 10120
)

// refusalOf classifies an answer of JetStream. Unless the kind is temporary, the call
// certainly had no effect.
func refusalOf(answer *jetstream.APIError) *refusal {
	fullAt := func(limit string) *refusal {
		return &refusal{fmt.Sprintf("JetStream is full (%s): raise %s", answer.Description, limit), full}
	}
	switch answer.ErrorCode {
	case codeServerFull, codeNoRoomForStream:
		return fullAt("max_file_store on the NATS servers")
	case codeAccountFull:
		return fullAt("max_file of the NATS account")
	case codeStoreFailed:
		if strings.HasPrefix(answer.Description, "maximum") {
			return fullAt("or remove the stream's limit")
		}
	case codeReplicasNotSupported:
		return &refusal{"this NATS server is not in a cluster; pass --nats-replicas 1", forbidden}
	case codeTooManyConsumers, codeTooManyStreams, codeMessageTooLong, codeSealed, codeMaxBytesRequired, codeNoLimitsForTier:
		return &refusal{"JetStream refuses: " + answer.Description, forbidden}
	}
	return &refusal{"JetStream refuses: " + answer.Description, temporary}
}

// explain returns the cause of err, which ended a call that began at start. The errors of
// the NATS client often hide it: a call that NATS forbids, for one, just times out. It also
// notes a lack of room, for explainNoLeader.
func (l *Log) explain(err error, start time.Time) error {
	if err == nil || l.conn == nil || IsRefusal(err) {
		return err
	}
	if answer, ok := errors.AsType[*jetstream.APIError](err); ok && answer.ErrorCode != 0 {
		r := refusalOf(answer)
		if r.kind == full {
			l.noRoom.store(r)
		}
		return r
	}
	switch {
	case l.conn.IsClosed():
		return closedBy(l.conn.LastError())
	case errors.Is(err, nats.ErrMaxPayload):
		return smallPayload(l.conn.MaxPayload())
	case errors.Is(err, nats.ErrReconnectBufExceeded):
		if cause := l.rejection.since(start.Add(-confirmDelay)); cause != nil {
			return &refusal{"NATS does not let this node connect: " + reasonOf(cause), temporary}
		}
		return errDisconnected
	case errors.Is(err, nats.ErrNoResponders):
		return errors.New("JetStream does not answer: it is starting, not enabled on this NATS server, or shut down by a full disk")
	case errors.Is(err, context.DeadlineExceeded), errors.Is(err, nats.ErrTimeout):
		if cause := l.violation.since(start); cause != nil {
			return &refusal{"NATS refuses: " + reasonOf(cause), forbidden}
		}
	}
	return err
}

var errDisconnected = errors.New("the connection to NATS is lost")

func reasonOf(err error) string {
	return strings.TrimPrefix(strings.TrimPrefix(err.Error(), "nats: "), "permissions violation: ")
}

func smallPayload(limit int64) error {
	return &refusal{fmt.Sprintf("NATS has a max_payload of %d bytes for this server, account or user; raise it to at least its default, 1 MiB", limit), unusable}
}

// closedBy explains a connection that the client has given up. It does that after any
// error of the server that it does not know.
func closedBy(cause error) error {
	if cause == nil {
		return &refusal{"the connection to NATS is closed", unusable}
	}
	reason := "NATS has closed the connection: " + reasonOf(cause)
	if strings.Contains(reason, "Maximum Payload") {
		reason += "; raise max_payload to at least its default, 1 MiB"
	}
	return &refusal{reason, unusable}
}
