package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/bitfield/bitfield/store/internal/wire"
)

// Command is one operation. Its first fields are inputs, and Do fills the rest.
// A Command belongs to one call of Do at a time.
type Command interface {
	// run either does its work or changes nothing. What it changes may depend
	// only on its inputs, the keys and tx.now, since the log replays it.
	run(tx *txn) error
	role() role
}

type role uint8

const (
	reads  role = iota // never logged, so its failure cannot stop a write
	guards             // only reads, but its failure stops the commands after it
	writes
)

// A logged command can go in the log. Those that guard or write must be logged.
type logged interface {
	Command
	kind() kind
	code(c *wire.Codec)
}

// Do runs commands in order as one atomic step, and returns an error if any
// fails. A failed guard or write stops the commands after it; those before it stand,
// so put guards first. If any command writes, Do returns once the step is on
// disk, and ctx cannot call it back.
//
// With no commands it is a barrier: a node of a cluster then has every write that
// was acknowledged before the call.
func (s *Store) Do(ctx context.Context, commands ...Command) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if s.node != nil {
		return s.node.do(ctx, commands)
	}
	if !Writes(commands...) {
		return s.read(ctx, commands, true)
	}
	// A refusal that a read can already see costs no sync.
	if guards := leadingGuards(commands); len(guards) > 0 {
		if err := s.read(ctx, guards, true); err != nil {
			return err
		}
	}
	if err := s.checkQuota(commands); err != nil {
		return err
	}
	return s.write(ctx, commands)
}

// leadingGuards returns the guards that run before any of commands writes.
func leadingGuards(commands []Command) []Command {
	n := 0
	for commands[n].role() == guards {
		n++
	}
	switch first := commands[n].(type) {
	case *Bitfield:
		if checks := first.leadingChecks(); len(checks) > 0 {
			return append(commands[:n:n], &Bitfield{Key: first.Key, Ops: checks})
		}
	case *Once:
		return append(commands[:n:n], onceGuards{first})
	}
	return commands[:n]
}

// Writes reports whether any of commands may change a key.
func Writes(commands ...Command) bool { return strongest(commands) == writes }

// MaxBuilds is how many values of the greatest weight one step may build.
// Past that, a command that would build one more fails with ErrTooLarge.
const MaxBuilds = 8

// countBuilds counts the commands that build a whole value from others, and so may
// make much work of a few bytes.
func countBuilds(commands ...Command) (n int) {
	for _, c := range commands {
		switch c := c.(type) {
		case *BitOp, *Copy, *Query, *Reshape:
			n++
		case *Each:
			n += countBuilds(c.Commands...)
		case *Once:
			n += countBuilds(c.Commands...)
		case *indirect:
			n += countBuilds(c.commands...)
		}
	}
	return n
}

func strongest[C Command](commands []C) role {
	r := reads
	for _, c := range commands {
		if r = max(r, c.role()); r == writes {
			break
		}
	}
	return r
}

// read runs commands that change nothing on this copy. With reaping, it first
// deletes the keys that they find expired.
func (s *Store) read(ctx context.Context, commands []Command, reaping bool) error {
	tx := &txn{Store: s, now: s.now()}
	err := tx.lockAndRun(commands)
	if reaping && len(tx.expired) > 0 {
		// Only the log may decide that a key has expired: a write on its way
		// there could still renew it. If the log is out of order, no write can.
		if reaped := s.write(ctx, []Command{&reap{tx.expired}}); reaped == nil {
			tx.release()
			tx = &txn{Store: s, now: tx.now}
			err = tx.lockAndRun(commands)
		}
	}
	return tx.finish(ctx, err)
}

// run runs commands until a guard or a write fails, and returns that error.
func (tx *txn) run(commands []Command) error {
	for _, c := range commands {
		if err := tx.runOne(c); err != nil && c.role() != reads {
			return err
		} else if err != nil {
			tx.failRead(err)
		}
	}
	return nil
}

// failRead notes an error for the caller of Do that must not alter the course
// of the step, since a replay would not meet it.
func (tx *txn) failRead(err error) { tx.readErr = cmp.Or(tx.readErr, err) }

func (tx *txn) runOne(c Command) error {
	if tx.halted != nil {
		return tx.halted
	}
	role := c.role()
	if role == writes {
		tx.state.seq++
	}
	err := c.run(tx)
	if err = cmp.Or(tx.halted, err); err != nil && role != reads && errors.Is(err, ErrCorrupt) {
		tx.damage = err
	}
	if tx.node != nil && tx.halted == nil && role != reads && (tx.damage != nil || errors.Is(err, ErrClosed)) {
		return tx.abandon(err) // the other nodes have not failed, so this one would diverge
	}
	return err
}

// Each runs all its commands, whichever of them fail.
type Each struct {
	Commands []Command

	Errs []error // one for each command
}

func (e *Each) role() role { return strongest(e.Commands) }
func (*Each) kind() kind   { return kindEach }

func (e *Each) code(c *wire.Codec) { codeCommands(c, &e.Commands) }

func (e *Each) run(tx *txn) error {
	e.Errs = append(e.Errs[:0], make([]error, len(e.Commands))...)
	for i, c := range e.Commands {
		if i%warmStep == 0 {
			tx.warm(e.Commands[i:min(i+warmStep, len(e.Commands))])
		}
		deferred := len(tx.deferred)
		e.Errs[i] = tx.runOne(c)
		for n := deferred; n < len(tx.deferred); n++ {
			if tx.deferred[n].err == nil {
				tx.deferred[n].err = &e.Errs[i]
			}
		}
	}
	return tx.halted
}

func invalid(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrInvalidCommand, fmt.Sprintf(format, args...))
}
