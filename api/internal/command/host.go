package command

import (
	"cmp"
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/bitfield/bitfield/api/internal/activity"
	"github.com/bitfield/bitfield/api/internal/reply"
	"github.com/bitfield/bitfield/internal/chunk"
	"github.com/bitfield/bitfield/store"
)

var (
	errScriptUnknown   = Errorf("Unknown Redis command called from script")
	errScriptArity     = Errorf("Wrong number of args calling Redis command from script")
	errScriptForbidden = Errorf("This Redis command is not allowed from script")
	errScriptReadOnly  = Errorf("Write commands are not allowed from read-only scripts.")
	errScriptNoPerm    = Errorf("The user executing the script can't run this command or subcommand")
)

// A host runs a Sequence once, on a Tx. It is the [lua.Host] of each of its scripts in turn.
type host struct {
	ctx      context.Context
	sequence *Sequence
	tx       *store.Tx
	replies  recorder
	commands []store.Command
	parsed   Call // the script's latest
	finder   Finder
	work     int64     // that spend has not yet passed on
	apartAt  time.Time // see ErrRunApart; zero if that does not apply

	// These belong to the running script.
	step    *Step
	dialect Dialect
	wrote   bool
}

// runCall runs a call that is no script. The memory of its reply stays reserved.
func (h *host) runCall(call *Call) (reply.Value, error) {
	h.replies.reset()
	h.commands = call.AppendTo(h.commands[:0])
	defer call.closeSnapshots()
	err := h.tx.Do(h.commands...)
	// The Tx does not see the work on payloads, patterns and replies.
	h.spend(call.payloadWork())
	if call.walk != nil {
		call.walk.spend = h.spend
	}
	err = call.reply(&h.replies, []error{cmp.Or(h.tx.Err(), err)})
	h.spend(h.replies.reserved)
	return h.replies.value, err
}

// spend counts work on so many bytes, and reports whether the sequence may go on.
func (h *host) spend(bytes int64) bool {
	const bytesPerPoll = 32 << 10
	h.work += bytes
	for h.work > bytesPerPoll && h.tx.Poll() == nil {
		h.work -= bytesPerPoll
	}
	return h.tx.Err() == nil
}

// payloadWork returns the bytes that a DUMP or a RESTORE goes through, which may be many more
// than its payload has.
func (c *Call) payloadWork() int64 {
	switch {
	case c.expansion != nil:
		return c.expansion.length
	case c.spec.Name == "dump":
		return min(c.get.Info.Length, chunk.MaxNarrowLength)
	}
	return 0
}

// fatal returns the error of the latest call if that must end the whole sequence.
func (h *host) fatal() error { return cmp.Or(h.tx.Err(), h.replies.err) }

func (h *host) runScript(step *Step) (reply.Value, error) {
	eval := step.call.script
	h.step, h.dialect, h.wrote, step.trace = step, eval.dialect, false, trace{}
	result, err := eval.compiled.Run(h, eval.keys, eval.args)
	if h.wrote != eval.compiled.wrote.Load() {
		eval.compiled.wrote.Store(h.wrote)
	}
	return result, err
}

// Call implements lua.Host. An error that Redis could not give, such as one for a limit on the
// request's cost, ends the script: it would not expect it.
func (h *host) Call(args [][]byte) (reply.Value, error) {
	result, err := h.call(args)
	if fatal := h.fatal(); fatal != nil {
		return reply.Value{}, fatal
	}
	if err == nil {
		return result, nil
	}
	if failure, ok := errors.AsType[*Error](err); ok {
		return reply.Value{Kind: reply.Error, Text: failure.text}, nil
	}
	return reply.Value{}, err
}

func (h *host) call(args [][]byte) (reply.Value, error) {
	spec := h.finder.Find(args[0])
	if spec == nil {
		return h.callSession(args)
	}
	spec, err := spec.Resolve(args)
	if err := h.permit(spec, err); err != nil {
		if spec != nil {
			h.step.trace.counts.Count(spec.Name, activity.Rejected, activity.Lookups{})
		}
		return reply.Value{}, err
	}
	if err := h.show(args); err != nil {
		return reply.Value{}, err
	}
	h.wrote = h.wrote || spec.Write
	var lookups activity.Lookups
	call := &h.parsed
	defer call.Release()
	result, err := h.parseAndRun(call, spec, args)
	if err == nil {
		lookups = call.lookups()
	}
	if err == nil && h.sequence.KeepReads {
		err = h.Reserve(h.step.trace.read(call))
	}
	h.step.trace.counts.Count(spec.Name, activity.OutcomeOf(err), lookups)
	return result, err
}

// parseAndRun runs a command that the script may call. It leaves the reply's memory uncounted,
// because the interpreter counts what it keeps.
func (h *host) parseAndRun(call *Call, spec *Spec, args [][]byte) (result reply.Value, err error) {
	err = spec.Parse(call, h.dialect, args)
	if err == nil {
		err = call.Prepare(h.ctx, nil)
	}
	if err == nil {
		result, err = h.runCall(call)
		h.Release(h.replies.reserved)
	}
	return result, err
}

// permit returns the reason why the script may not call a command. Its arguments are the results
// of Spec.Resolve.
func (h *host) permit(spec *Spec, malformed error) error {
	eval := h.step.call.script
	switch {
	case spec == nil:
		return errScriptUnknown
	case malformed != nil:
		return errScriptArity
	case spec.Scripting:
		return errScriptForbidden
	case spec.Write && !h.sequence.MayWrite:
		return errScriptNoPerm
	case spec.Write && (eval.readOnly || eval.compiled.NoWrites):
		return errScriptReadOnly
	}
	return nil
}

// callSession runs the commands that are of use to a script although they touch no key.
func (h *host) callSession(args [][]byte) (result reply.Value, err error) {
	named := func(name string) bool { return IsExactly(args[0], name) }
	bulk := func(text string) reply.Value { return reply.Value{Kind: reply.Bulk, Text: text} }
	switch {
	case named("time") && len(args) == 1:
		now := time.Now()
		result = reply.Value{Kind: reply.Array, Items: []reply.Value{bulk(strconv.FormatInt(now.Unix(), 10)), bulk(strconv.Itoa(now.Nanosecond() / 1000))}}
	case named("select") && len(args) == 2:
		database, err := ParseDatabase(args[1])
		if err != nil {
			return result, err
		}
		h.dialect.Database, result = database, reply.Value{Kind: reply.Status, Text: "OK"}
	case named("ping") && len(args) == 1:
		result = reply.Value{Kind: reply.Status, Text: "PONG"}
	case (named("ping") || named("echo")) && len(args) == 2:
		result = bulk(string(args[1]))
	case named("ping"):
		return result, WrongArity("ping")
	case named("time") || named("select") || named("echo"):
		return result, errScriptArity
	default:
		return result, errScriptUnknown
	}
	return result, h.show(args)
}

// show keeps a command for the monitors, if there are any.
func (h *host) show(args [][]byte) error {
	monitors := &h.sequence.scripts.activity.Monitors
	if !monitors.Active() {
		return nil
	}
	return h.Reserve(h.step.trace.show(monitors, h.dialect.Database, args))
}

// Poll implements lua.Host.
func (h *host) Poll() error {
	if !h.apartAt.IsZero() && time.Now().After(h.apartAt) {
		return ErrRunApart
	}
	return h.tx.Poll()
}

// Reserve implements lua.Host.
func (h *host) Reserve(n int64) error { return h.replies.account.Reserve(n) }

// Release implements lua.Host.
func (h *host) Release(n int64) { h.replies.account.Release(n) }

// Log implements lua.Host.
func (h *host) Log(level int, text string) { h.step.trace.log(level, text) }
