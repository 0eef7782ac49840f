package command

import (
	"context"
	"errors"
	"io"
	"strings"

	"github.com/bitfield/bitfield/engine"
	"github.com/bitfield/bitfield/internal/eventloop"
	"github.com/bitfield/bitfield/store"
)

// Writer receives one reply. Array is followed by its n elements.
type Writer interface {
	Int(int64)
	Null()
	Status(string)
	Array(n int)
	// Bulk writes the n bytes of r, which is valid only until Bulk returns.
	Bulk(r io.Reader, n int64) error
}

// ArgumentMemory is the memory that an argument takes besides its text, until its call ends.
const ArgumentMemory = 160

// Call is a valid command, to be run once. After [Call.Prepare], or after its commands have gone to
// the store, it must end with [Call.Reply] or [Call.Release].
type Call struct {
	spec *Spec

	// These are the call's store commands, in the order in which they run. Any may be
	// absent.
	get   *store.Get // the value that the reply shows
	cmd   store.Command
	more  []store.Command
	spare *store.Bitfield  // set only between Release and Parse
	room  [1]store.Command // in which Run lists them, if they fit

	span      engine.Range // the part of get's value that GETRANGE shows
	walk      *walk        // what KEYS or SCAN looks for
	expansion *expansion   // what Prepare does for RESTORE
	script    *scriptCall  // set if the command is Scripting
	// mistake is an error in the arguments that Redis reports only after it has looked at the key.
	mistake error
}

// Run runs c, which must not be Scripting, and writes its reply. An error is an [*Error] where Redis has one,
// and otherwise the store's or that of w.Bulk. Only in the last case has
// anything been written.
func Run(ctx context.Context, st *store.Store, c *Call, w Writer) error {
	if c.walk != nil {
		return c.Reply(w, c.walk.readPages(ctx, st))
	}
	if err := c.Prepare(ctx, st); err != nil {
		return err
	}
	return c.Reply(w, st.Do(ctx, c.AppendTo(c.room[:0])...))
}

// Spec returns the command's entry in the table, which must not be changed.
func (c *Call) Spec() *Spec { return c.spec }

// Len returns the number of store commands in c.
func (c *Call) Len() int {
	n := len(c.more)
	if c.get != nil {
		n++
	}
	if c.cmd != nil {
		n++
	}
	return n
}

// Builds returns how many whole values c may build: see [store.Builds].
func (c *Call) Builds() int {
	n := store.Builds(c.more...)
	if c.cmd != nil {
		n += store.Builds(c.cmd)
	}
	return n
}

// Prepare must succeed before c's store commands run. [Run] calls it, and repeating it is harmless.
//
// Only RESTORE has anything to do: it expands its payload. A long value is staged in st. A short one
// is held in memory, and stays counted in ctx's account until the caller restores that. St may be
// nil, and a value of over 8 MiB then gives an [*Error].
func (c *Call) Prepare(ctx context.Context, st *store.Store) error {
	if c.expansion == nil || c.expansion.payload == nil {
		return nil
	}
	eventloop.TaskOf(ctx).Leave() // A short payload may stand for megabytes.
	return c.expansion.fill(ctx, st, c.cmd.(*store.Set))
}

// AppendTo appends c's store commands, which must run in order in one step.
func (c *Call) AppendTo(cmds []store.Command) []store.Command {
	if c.get != nil {
		cmds = append(cmds, c.get)
	}
	if c.cmd != nil {
		cmds = append(cmds, c.cmd)
	}
	return append(cmds, c.more...)
}

// Reply ends a call whose commands have run. errs is either the error of Do, or the
// call's [Call.Len] entries of [store.Each.Errs]. If all are nil, Reply writes the
// reply. Its errors are those of [Run].
func (c *Call) Reply(w Writer, errs ...error) error {
	defer c.free()
	return c.reply(w, errs)
}

func (c *Call) reply(w Writer, errs []error) error {
	for _, err := range errs {
		switch {
		case err == nil:
		case errors.Is(err, store.ErrTooLarge) && c.appendsTooMuch():
			return errTooLong
		case errors.Is(err, store.ErrWide):
			return errLongRead
		default:
			return err
		}
	}
	return c.spec.reply(c, w)
}

// Release empties a call, whether or not it has had a reply, and frees the snapshots and staged data
// that it may hold. The next Parse into c may reuse its memory. Repeating Release is harmless.
func (c *Call) Release() {
	c.free()
	spare := c.spare
	if cmd, ok := c.cmd.(*store.Bitfield); ok && cap(cmd.Ops) <= maxReusedOps {
		spare, cmd.Key = cmd, ""
	}
	*c = Call{}
	c.spare = spare
}

func (c *Call) free() {
	c.expansion.discard()
	c.closeSnapshots()
}

func (c *Call) closeSnapshots() {
	release(c.get)
	for _, cmd := range c.more {
		if get, ok := cmd.(*store.Get); ok {
			release(get)
		}
	}
}

func release(get *store.Get) {
	if get != nil && get.Value != nil {
		get.Value.Close()
		get.Value = nil
	}
}

func replyOK(_ *Call, w Writer) error {
	w.Status("OK")
	return nil
}

func (Dialect) parseNothing([][]byte) (Call, error) { return Call{}, nil }

// replyLines returns the replier of a HELP.
func replyLines(lines []string) replier {
	return func(_ *Call, w Writer) error {
		w.Array(len(lines))
		for _, line := range lines {
			w.Status(line)
		}
		return nil
	}
}

func writeInt(w Writer, n int64) error {
	w.Int(n)
	return nil
}

func writeBool(w Writer, b bool) error {
	if b {
		return writeInt(w, 1)
	}
	return writeInt(w, 0)
}

func writeString(w Writer, s string) error { return w.Bulk(strings.NewReader(s), int64(len(s))) }
