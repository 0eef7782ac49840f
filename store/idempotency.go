package store

import (
	"bytes"
	"errors"
	"slices"

	"github.com/bitfield/bitfield/store/internal/disk"
	"github.com/bitfield/bitfield/store/internal/value"
	"github.com/bitfield/bitfield/store/internal/wire"
)

// ErrReused reports a Once whose key was used for another request.
var ErrReused = errors.New("the idempotency key was used for another request")

// Once runs its commands as Do would, unless it has run before under Key. A repeat changes
// nothing, and gives the commands that write the outputs of their first run. Commands that
// only read run again.
//
// The outputs are stored in the same step as the change, so this holds through crashes and
// races. A *CheckError is stored too. After any other error nothing is, and the caller may
// try again.
type Once struct {
	Key       Key    // a private key, which holds the outputs
	Request   []byte // a digest; a repeat with another one gets ErrReused
	Retention int64  // milliseconds for which it is remembered
	Commands  []Command
	Memo      []byte // the caller's own part of the reply; a repeat gets the first one

	Repeated bool
}

func (o *Once) effect() effect        { return logged(writes, kindOnce, o) }
func (o *Once) cost() cost            { return totalCost(o.Commands) }
func (*Once) codeOutputs(*wire.Codec) {}

func (o *Once) keys(visit func(keyUse)) {
	visit(writing(o.Key))
	visitKeys(o.Commands, visit)
}

func (o *Once) codeInputs(c *wire.Codec) {
	o.Key.code(c)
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
	b, v := make([]byte, e.Value().Len()), e.Value().Pin()
	defer v.Unpin()
	if err := tx.Unlocked(func() error { return v.Read(b, 0) }); err != nil {
		return nil, err
	}
	var r receipt
	c := wire.Decoder(b)
	r.code(&c)
	if c.Finish() != nil || !bytes.Equal(r.request, request) {
		return nil, ErrReused
	}
	return &r, nil
}

// estimate counts a receipt as large as the step's outputs may be.
func (o *Once) estimate(e *estimator) {
	if o.willRepeat(e) {
		e.commands(slices.DeleteFunc(slices.Clone(o.Commands), func(c Command) bool { return c.effect().role != reads }))
		e.blocks, e.repeats = true, true
		return
	}
	before := e.outputs
	e.commands(o.Commands)
	const fixed = 128
	size := int64(fixed+len(o.Request)+len(o.Memo)+fixed*len(o.Commands)) + e.outputs - before
	e.reserve(3 * size)
	receipt := value.RawSize(size, size)
	e.disk += receipt.Disk
	e.replace(o.Key, receipt)
	e.disk += disk.NameSize(int64(len(o.Key))) // Its expiry does not count as lasting, so a full disk still takes a deletion.
}

// willRepeat reports whether o is a whole step that has run before. A full disk must not refuse
// such a step, or its caller would think that it was never applied.
func (o *Once) willRepeat(e *estimator) bool {
	const untilApplied = 60_000 // milliseconds that the receipt must still last
	receipt := e.look(o.Key)
	return e.alone && receipt != nil && receipt.Exists() && receipt.ExpiresAt() > e.tx.Now()+untilApplied
}

func (o *Once) run(tx *txn) error {
	if key := o.Key.internal(); !key.Valid() || key.IsPublic() || o.Retention <= 0 {
		return invalid("Once needs a private key and a retention")
	}
	r, err := tx.findReceipt(o.Key, o.Request)
	o.Repeated = r != nil
	if err != nil {
		return err
	}
	if o.Repeated {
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
		r.outputs, r.cursor, r.failures = outputs.Buffer(), tx.cursor(), countFailedWrites(o.Commands)
	}
	c := wire.Encoder(nil)
	r.code(&c)
	if err := (&Set{Key: o.Key, Data: Bytes(c.Buffer()), Expiry: After(o.Retention)}).run(tx); err != nil {
		return tx.Abandon(err)
	}
	return err
}

// repeat gives the commands the outputs that r remembers, and runs those that only read.
func (o *Once) repeat(tx *txn, r *receipt) error {
	o.Memo = r.memo
	if r.failed {
		return &r.check
	}
	for _, cmd := range o.Commands {
		if cmd.effect().role == reads {
			tx.failRead(cmd.run(tx))
		}
	}
	// A replay has no use for the outputs, so a mismatch must not stop a step.
	c := wire.Decoder(r.outputs)
	codeOutputs(&c, o.Commands)
	if c.Finish() != nil {
		tx.failRead(ErrReused)
	}
	return nil
}

// codeOutputs encodes or decodes the outputs of those commands that go in the log.
func codeOutputs(c *wire.Codec, commands []Command) {
	for _, command := range commands {
		if e := command.effect(); e.role != reads {
			e.command.codeOutputs(c)
		}
	}
}

// countFailedWrites counts the writes that failed within an Each, and so stopped nothing.
func countFailedWrites(commands []Command) (n int) {
	for _, command := range commands {
		if each, ok := command.(*Each); ok {
			n += each.failedWrites()
		}
	}
	return n
}

func (o *Once) precheck() Command { return oncePrecheck{o} }

// oncePrecheck fails if its Once would fail at a leading guard, and so remember nothing.
type oncePrecheck struct{ once *Once }

// effect has no kind, because a precheck is never logged.
func (oncePrecheck) effect() effect            { return effect{role: guards} }
func (p oncePrecheck) keys(visit func(keyUse)) { p.once.keys(visit) }
func (oncePrecheck) cost() cost                { return cost{} }

func (p oncePrecheck) run(tx *txn) error {
	o := p.once
	if r, err := tx.findReceipt(o.Key, o.Request); r != nil || err != nil {
		return err
	}
	err := tx.run(o.Commands[:countLeadingGuards(o.Commands)])
	if _, remembered := errors.AsType[*CheckError](err); remembered {
		return nil
	}
	return err
}

// Recall looks up what a Once has stored, for a caller whose Memo is its whole reply.
// It fails as that Once would on a repeat.
type Recall struct {
	Key     Key
	Request []byte

	Found    bool
	Memo     []byte
	Cursor   Cursor // the moment after its last command
	Failures int    // writes that failed within an Each
}

func (*Recall) effect() effect            { return readOnly }
func (q *Recall) keys(visit func(keyUse)) { visit(reading(q.Key)) }
func (*Recall) cost() cost                { return cost{} }

func (q *Recall) run(tx *txn) error {
	r, err := tx.findReceipt(q.Key, q.Request)
	q.Found = r != nil
	if !q.Found {
		return err
	}
	q.Memo, q.Cursor, q.Failures = r.memo, r.cursor, r.failures
	if r.failed {
		return &r.check
	}
	return nil
}
