package resp

import (
	"errors"
	"slices"

	"github.com/bitfield/bitfield/api/internal/command"
	"github.com/bitfield/bitfield/internal/auth"
	"github.com/bitfield/bitfield/internal/budget"
	"github.com/bitfield/bitfield/store"
)

func (t *task) isScripting() bool { return t.spec != nil && t.spec.Scripting }

func anyScripting(tasks []task) bool {
	for i := range tasks {
		if tasks[i].usesStore() && tasks[i].spec.Scripting {
			return true
		}
	}
	return false
}

// runSequence is runTogether for tasks among which are scripts.
func (c *client) runSequence(tasks []task, guards ...store.Command) (*command.Sequence, error) {
	c.leaveIfScriptsRan()
	if err := c.prepare(tasks); err != nil {
		return nil, err
	}
	q := c.server.scripts.NewSequence(len(tasks))
	q.MayWrite, q.Pipelined = c.role == auth.Admin, !c.tx.open
	// A queued command may turn tracking on.
	q.KeepReads = c.tracking.cache != nil || c.tx.open && slices.ContainsFunc(tasks, func(t task) bool { return t.session != nil })
	for i := range tasks {
		if tasks[i].usesStore() {
			q.Add(c.ctx, &tasks[i].call)
		}
	}
	c.tracking.beginRead()
	return q, q.Run(c.ctx, guards...)
}

// replyFromSequence is reply for the tasks of a sequence that has run.
func (c *client) replyFromSequence(tasks []task, q *command.Sequence) {
	steps := q.Steps
	c.reply(tasks, func(t *task) error {
		step := &steps[0]
		steps = steps[1:]
		if c.tx.open { // The script comes before the commands that it has called.
			c.showQueued(t)
		}
		if step.Logs() { // Writing to the server log may block.
			c.task.Leave()
		}
		q.Report(step, &c.counter)
		if c.tracking.tracksNext() {
			step.Track(c.tracking.cache)
		}
		if err := step.Failure(); err != nil {
			return err
		}
		c.out.value(&step.Reply)
		return nil
	})
}

// runScripts runs and answers scripts that arrived together. They share a step, unless one of them
// would make the others wait or fail.
func (c *client) runScripts(tasks []task) {
	before := c.account.Mark()
	q, err := c.runSequence(tasks)
	if err == nil {
		c.replyFromSequence(tasks, q)
	}
	c.account.Restore(before)
	if err == nil {
		return
	}
	apart := len(tasks) > 1 && (errors.Is(err, command.ErrRunApart) || budget.Refused(err) ||
		errors.Is(err, store.ErrTooLarge) || errors.Is(err, store.ErrDiskFull))
	for i := range tasks {
		switch t := &tasks[i]; {
		case t.err != nil:
			c.conclude(t, t.err)
		case apart:
			c.runScripts(tasks[i : i+1])
		default:
			c.conclude(t, err)
		}
	}
}
