package store

import (
	"bytes"
	"errors"

	"github.com/bitfield/bitfield/store/internal/wire"
)

// ErrReused reports a Once whose key was used for another request.
var ErrReused = errors.New("the idempotency key was used for another request")

// Once runs its commands as Do would, unless it has run before under Key. Then
// it changes nothing, and gives the commands that write their first outputs.
// The memory of that is written in the same step, so it holds through crashes
// and races. A *CheckError is remembered too; after any other error, nothing is.
//
// Commands that only read are not remembered, and run again on a repeat.
type Once struct {
	Key       Key    // a private key, which holds the memory
	Request   []byte // a digest; a repeat with another one gets ErrReused
	Retention int64  // milliseconds for which it is remembered
	Commands  []Command
	Memo      []byte // the caller's own part of the reply; a repeat gets the first one

	Repeated bool
}

func (*Once) role() role { return writes }
func (*Once) kind() kind { return kindOnce }

func (o *Once) code(c *wire.Codec) {
	wire.Bytes(c, &o.Key)
	wire.Bytes(c, &o.Request)
	wire.Int(c, &o.Retention)
	wire.Bytes(c, &o.Memo)
	codeCommands(c, &o.Commands)
}

// A receipt is what a Once remembers.
type receipt struct {
	request, memo []byte
	failed        bool
	check         CheckError
	outputs       []byte
	cursor        Cursor
	failures      int
}

func (r *receipt) code(c *wire.Codec) {
	wire.Bytes(c, &r.request)
	wire.Bytes(c, &r.memo)
	wire.Flags(c, &r.failed)
	wire.Uint(c, &r.check.Step)
	wire.Uint(c, &r.check.Op)
	wire.Int(c, &r.check.Value)
	wire.Bytes(c, &r.outputs)
	r.cursor.code(c)
	wire.Uint(c, &r.failures)
}

// findReceipt returns the receipt under key, or nil.
func (tx *txn) findReceipt(key Key, request []byte) (*receipt, error) {
	e, err := tx.find(key)
	if e == nil {
		return nil, err
	}
	b := make([]byte, e.value.Len())
	if err := e.value.Read(b, 0); err != nil {
		return nil, err
	}
	var r receipt
	c := wire.Decoder(b)
	if r.code(&c); c.Finish() != nil || !bytes.Equal(r.request, request) {
		return nil, ErrReused
	}
	return &r, nil
}

func (o *Once) run(tx *txn) error {
	if !o.Key.valid() || o.Key.public() || o.Retention <= 0 {
		return invalid("Once needs a private key and a retention")
	}
	r, err := tx.findReceipt(o.Key, o.Request)
	if o.Repeated = r != nil; err != nil {
		return err
	} else if o.Repeated {
		return o.repeat(tx, r)
	}
	r = &receipt{request: o.Request, memo: o.Memo}
	err = tx.run(o.Commands)
	if check, ok := errors.AsType[*CheckError](err); ok {
		r.failed, r.check = true, *check
	} else if err != nil {
		return err
	} else {
		outputs := wire.Encoder(nil)
		codeOutputs(&outputs, o.Commands)
		r.outputs, r.cursor, r.failures = outputs.Buffer(), tx.cursorAt(tx.state.seq), countFailures(o.Commands)
	}
	c := wire.Encoder(nil)
	r.code(&c)
	if err := (&Set{Key: o.Key, Data: Bytes(c.Buffer()), Expiry: After(o.Retention)}).run(tx); err != nil {
		return tx.abandon(err)
	}
	return err
}

func (o *Once) repeat(tx *txn, r *receipt) error {
	if o.Memo = r.memo; r.failed {
		return &r.check
	}
	for _, cmd := range o.Commands {
		if cmd.role() == reads {
			tx.failRead(cmd.run(tx))
		}
	}
	// A replay has no use for the outputs, so a mismatch must not stop a step.
	c := wire.Decoder(r.outputs)
	if codeOutputs(&c, o.Commands); c.Finish() != nil {
		tx.failRead(ErrReused)
	}
	return nil
}

// onceGuards fails if a Once would fail at a leading guard and remember nothing.
// It is never logged.
type onceGuards struct{ *Once }

func (onceGuards) role() role { return guards }

func (g onceGuards) run(tx *txn) error {
	if r, err := tx.findReceipt(g.Key, g.Request); r != nil || err != nil {
		return err
	}
	var n int
	for n < len(g.Commands) && g.Commands[n].role() == guards {
		n++
	}
	err := tx.run(g.Commands[:n])
	if _, remembered := errors.AsType[*CheckError](err); remembered {
		return nil
	}
	return err
}

// Recall looks for the memory of a Once, for a caller whose Memo is its whole
// reply. It fails as that Once would on a repeat.
type Recall struct {
	Key     Key
	Request []byte

	Found    bool
	Memo     []byte
	Cursor   Cursor // the moment after its last command
	Failures int    // writes that failed within an Each
}

func (*Recall) role() role { return reads }

func (q *Recall) run(tx *txn) error {
	r, err := tx.findReceipt(q.Key, q.Request)
	if q.Found = r != nil; !q.Found {
		return err
	}
	if q.Memo, q.Cursor, q.Failures = r.memo, r.cursor, r.failures; r.failed {
		return &r.check
	}
	return nil
}
