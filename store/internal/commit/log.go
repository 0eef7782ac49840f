package commit

import (
	"errors"

	"github.com/bitfield/bitfield/store/internal/keyspace"
)

// Log makes batches durable, and puts them in one order.
type Log interface {
	// Append logs writes as one batch, and has an Applier apply it. Every write gets its
	// Done, whatever happens. An error is for the writes that are still queued: it means
	// that trying them is pointless for now. The Queue never calls Append concurrently.
	Append(writes []*Write) error
	// Retry is called now and then in place of Append, while Err is not nil and no
	// write arrives. It lets Err recover without any traffic.
	Retry()
	// BatchSize returns the bytes of records at which a batch takes no more.
	BatchSize() int

	// Writable returns the reason to refuse a caller's write without queueing it, or nil.
	Writable() error
	// Check returns ErrMalformed or ErrMustStage for a record that Append must not get.
	Check(record []byte) error
	// Exclusive reports whether only this process writes to the log. If not, the keys in
	// memory may lack an acknowledged write until a later batch has been applied.
	Exclusive() bool
	// Now returns the time by which keys expire, in Unix milliseconds.
	Now() int64

	// Err returns the reason why the log could not be used at the latest try, or nil.
	Err() error
	// Stopped returns a channel that is closed if the log fails for good. It is nil for
	// a log that can always recover.
	Stopped() <-chan struct{}
	// Close ends the log's background work. It must follow the Close of the Queue.
	Close()
}

// The errors of Log.Check.
var (
	ErrMalformed = errors.New("the record would not decode")
	ErrMustStage = errors.New("the record is too long for one batch")
)

// The errors with which a write may end. Package store documents them.
var (
	ErrOverloaded     = errors.New("too many writes are waiting for the disk")
	ErrNoQuorum       = errors.New("the cluster's log cannot be reached")
	ErrOutcomeUnknown = errors.New("the cluster's log did not confirm the write, which may or may not apply")
)

// Write is one step on its way through the log.
type Write struct {
	Step     Step
	Record   []byte // the step as the log holds it
	Builds   int    // how many whole values it may build
	ReadOnly bool   // it changes nothing, and only needs a place in the log's order
}

// Step is the commands of one record.
type Step interface {
	// Apply runs the commands atomically, at the given time.
	Apply(keys *keyspace.Keyspace, now int64) keyspace.Outcome
	// Done is called once, after Apply or in place of it. It must not block. The Write
	// belongs to its owner again from then on.
	Done(error)
}

// Decoder returns a Write, with its Step set, for each of the records in b. Records have
// no length prefix, so only something that knows the commands can tell them apart.
type Decoder func(b []byte) ([]*Write, error)

// Fail ends writes that were not applied.
func Fail(writes []*Write, err error) {
	for _, w := range writes {
		w.Step.Done(err)
	}
}
