package command

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"time"

	"github.com/bitfield/bitfield/api/internal/activity"
	"github.com/bitfield/bitfield/api/internal/reply"
	"github.com/bitfield/bitfield/internal/attach"
	"github.com/bitfield/bitfield/internal/budget"
	"github.com/bitfield/bitfield/store"
)

// maxPipelinedTime is how long pipelined scripts may take together. Past that they run one at a
// time, so that each has the whole time limit.
const maxPipelinedTime = 50 * time.Millisecond

// ErrRunApart ends a Pipelined sequence that is slow. Nothing of it has applied.
var ErrRunApart = errors.New("the scripts must run one at a time")

// Scripts runs the scripts of one server. The servers of a store share their cache.
type Scripts struct {
	store    *store.Store
	cache    *scriptCache
	activity *activity.Activity
	logger   *slog.Logger // for redis.log
}

// NewScripts returns the Scripts of a server over st.
func NewScripts(st *store.Store, shared *activity.Activity, logger *slog.Logger) *Scripts {
	return &Scripts{store: st, cache: attach.Of[scriptCache](st), activity: shared, logger: logger}
}

// A Sequence is calls that run atomically, of which some may be scripts. What a script does is
// known only by running it, so the calls run on a [store.Tx], and their replies are kept in memory.
type Sequence struct {
	// MayWrite lets the scripts write. The other calls are taken to be permitted.
	MayWrite bool
	// Pipelined means that the calls are together only to share a sync: see [ErrRunApart].
	Pipelined bool
	// Strict means that an error which Redis could not give, such as one for a limit, ends the
	// whole sequence. A call that is no script otherwise fails alone.
	Strict bool

	// KeepReads prepares for [Step.Track].
	KeepReads bool

	// Steps has a Step for each call, in order.
	Steps []Step

	scripts *Scripts
	cache   cacheEdits
}

// A Step is one call of a Sequence.
type Step struct {
	call *Call
	done bool // it needs no store, and has its outcome already

	// The outcome is either of these. A script's own error is a Reply.
	Reply reply.Value
	err   error

	trace trace
}

// NewSequence returns an empty Sequence with room for n calls.
func (s *Scripts) NewSequence(n int) *Sequence {
	return &Sequence{scripts: s, cache: cacheEdits{cache: s.cache}, Steps: make([]Step, 0, n)}
}

// Add appends a call that has been prepared. The caller releases it afterwards.
//
// Add finds or compiles scripts at once, because the rest may run repeatedly.
func (q *Sequence) Add(ctx context.Context, call *Call) {
	step := Step{call: call}
	switch {
	case call.script == nil:
	case call.script.serve != nil:
		step.Reply, step.err = call.script.serve(ctx, &q.cache)
		step.done = true
	default:
		step.err = call.script.resolve(ctx, &q.cache)
		step.done = step.err != nil
	}
	q.Steps = append(q.Steps, step)
}

// MayChangeKeys reports whether any of the calls could write.
func (q *Sequence) MayChangeKeys() bool { return q.anyWrites(false) }

// anyWrites reports whether some call may write. With likely, it passes over a script whose latest
// run did not.
func (q *Sequence) anyWrites(likely bool) bool {
	for i := range q.Steps {
		switch step, script := &q.Steps[i], q.Steps[i].call.script; {
		case step.done:
		case script == nil && step.call.spec.Write:
			return true
		case script != nil && q.MayWrite && !script.readOnly && (!likely || script.compiled.wrote.Load()):
			return true
		}
	}
	return false
}

// Run runs the calls if the guards hold, and gives each Step its outcome. After an error there are
// no outcomes, and nothing has applied unless the error says that it may have.
func (q *Sequence) Run(ctx context.Context, guards ...store.Command) error {
	return q.RunWith(ctx, func(run func(*store.Tx) error) error {
		switch st := q.scripts.store; {
		case len(guards) > 0 || q.anyWrites(true):
			return st.Update(ctx, run, guards...)
		case q.anyWrites(false):
			return st.ViewOrUpdate(ctx, run)
		case slices.ContainsFunc(q.Steps, func(step Step) bool { return !step.done }):
			return st.View(ctx, run)
		}
		return nil
	})
}

// RunWith is Run for a caller that has more to do in the same Tx. Transact must have the store call run.
func (q *Sequence) RunWith(ctx context.Context, transact func(run func(*store.Tx) error) error) error {
	err := transact(func(tx *store.Tx) error { return q.runOn(ctx, tx) })
	if !errors.Is(err, store.ErrPrecondition) {
		q.cache.apply()
	}
	if errors.Is(err, store.ErrTimeLimit) {
		what := "transaction"
		if slices.ContainsFunc(q.Steps, func(step Step) bool { return step.call.script != nil }) {
			what = "script"
		}
		return Errorf("the %s was stopped, and has changed nothing: %v", what, err).wrap(store.ErrTooLarge)
	}
	return err
}

func (q *Sequence) runOn(ctx context.Context, tx *store.Tx) error {
	h := &host{ctx: ctx, sequence: q, tx: tx, replies: recorder{account: budget.AccountOf(ctx)}}
	if q.Pipelined && len(q.Steps) > 1 {
		h.apartAt = time.Now().Add(maxPipelinedTime)
	}
	for i := range q.Steps {
		var err error
		switch step := &q.Steps[i]; {
		case step.done:
		case step.call.script != nil:
			step.Reply, err = h.runScript(step)
		default:
			step.Reply, step.err = h.runCall(step.call)
			err = h.fatal()
			if _, isReply := errors.AsType[*Error](step.err); err == nil && q.Strict && !isReply {
				err = step.err
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Failure returns the step's error, or else its Reply as an [*Error] if that is one.
func (s *Step) Failure() error {
	if s.err == nil && s.Reply.Kind == reply.Error {
		return &Error{text: oneLine.Replace(s.Reply.Text)}
	}
	return s.err
}

// Report counts the commands that a step's script has called, and passes them on to the monitors
// and its messages to the log. Call it once, after Run has succeeded.
func (q *Sequence) Report(step *Step, counter *activity.Counter) {
	step.trace.report(counter, &q.scripts.activity.Monitors, q.scripts.logger)
}

// Logs reports whether the step's script has left messages for the server log.
func (s *Step) Logs() bool { return len(s.trace.messages) > 0 }

// Track has cache watch the keys that the step's script has read. It needs [Sequence.KeepReads].
func (s *Step) Track(cache *activity.Cache) {
	for key := range s.trace.reads {
		cache.Track(key.Name())
	}
}
