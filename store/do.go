package store

import (
	"context"
	"errors"
	"sync"

	"github.com/bitfield/bitfield/internal/eventloop"
)

// Do runs commands in order as one atomic step, and returns an error if any fails.
// A failed guard or write stops the commands after it, and those before it stand, so
// put guards first. If any command writes, Do returns once the step is on disk. Ending
// ctx does not withdraw a write that is on its way there.
//
// Do first estimates what the step costs. A step that passes a limit of Options, or that has
// no room, is refused whole.
//
// With no commands Do is a barrier: afterwards, a node of a cluster has every write that
// was acknowledged before the call.
func (s *Store) Do(ctx context.Context, commands ...Command) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if !Writes(commands...) {
		if s.log.Exclusive() || len(commands) > 0 && (s.localReads || isLocal(ctx)) {
			return s.read(ctx, commands, s.log.Exclusive())
		}
		return s.readInLog(ctx, commands)
	}
	// A refusal that a read can already see costs no sync.
	if guards := s.prechecks(ctx, commands); len(guards) > 0 {
		if err := s.read(ctx, guards, s.log.Exclusive()); err != nil {
			return err
		}
	}
	if err := s.log.Writable(); err != nil {
		return err
	}
	return s.writeWithinLimits(ctx, commands)
}

// errReadAgain ends a read that has found a key expired while some transaction has a lock. That
// transaction may still use the key, so the read counts only after the key's deletion.
var errReadAgain = errors.New("the read must run again")

type readAgainKey struct{}

// readInLog gives a read a place in the log, so that it runs after every earlier write.
func (s *Store) readInLog(ctx context.Context, commands []Command) error {
	err := s.writeWithinLimits(ctx, commands)
	if errors.Is(err, errReadAgain) {
		return s.writeWithinLimits(context.WithValue(ctx, readAgainKey{}, true), commands)
	}
	return err
}

// read runs commands that change nothing, on this copy of the keys. With reaping, the keys
// that they find expired are deleted before any other write can reach them.
func (s *Store) read(ctx context.Context, commands []Command, reaping bool) error {
	long := s.longBatch.Load()
	tx := readPool.Get().(*txn)
	s.beginRead(ctx, tx, s.log.Now())
	err := tx.read(commands, s.limits).Err
	// Only the log may decide that a key has expired, since a write on its way there could
	// still renew the key. If the log is out of order, no write can, and the answer stands.
	if reaping && len(tx.Expired()) > 0 && !long.deferExpiry(tx.Expired()) && s.reap(ctx, tx.Expired()) == nil {
		tx.discard()
		s.beginRead(ctx, tx, tx.Now())
		err = tx.read(commands, s.limits).Err
	}
	err = tx.finish(ctx, err)
	*tx = txn{}
	readPool.Put(tx)
	return err
}

var readPool = sync.Pool{New: func() any { return new(txn) }}

func (s *Store) beginRead(ctx context.Context, tx *txn, now int64) {
	*tx = newTxn(s.keys, now, s.scratch)
	tx.charge(ctx)
	tx.SetLoop(eventloop.TaskOf(ctx))
}

// A prechecker is a command that writes, but starts with guards of its own.
type prechecker interface {
	// precheck returns a command that runs only those guards, or nil if there are none.
	precheck() Command
}

// prechecks returns the guards that come before the first write of commands, if this copy
// of the keys may be used to refuse the step.
func (s *Store) prechecks(ctx context.Context, commands []Command) []Command {
	n := countLeadingGuards(commands)
	guards := commands[:n:n]
	if first, ok := commands[n].(prechecker); ok {
		if own := first.precheck(); own != nil {
			guards = append(guards, own)
		}
	}
	if len(guards) == 0 || !s.log.Exclusive() && !isLocal(ctx) {
		return nil
	}
	return guards
}

func countLeadingGuards(commands []Command) (n int) {
	for n < len(commands) && commands[n].effect().role == guards {
		n++
	}
	return n
}
