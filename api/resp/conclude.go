package resp

import (
	"strings"

	"github.com/bitfield/bitfield/api/internal/activity"
)

// conclude ends a command on data, which has either written its reply or failed with err.
func (c *client) conclude(t *task, err error) {
	c.answer(err)
	if t.err != nil {
		c.counter.Count(t.spec.Name, activity.Failed, activity.Lookups{})
	} else {
		t.call.Count(&c.counter, err)
		c.tracking.track(&t.call)
	}
	if c.tx.open {
		c.showQueued(t)
	}
	c.afterReply(t.spec.Name)
}

// runSessionCommand runs a session command, and answers it.
func (c *client) runSessionCommand(cmd *sessionCommand, args [][]byte) {
	if cmd.flags&quick == 0 {
		c.task.Leave()
	}
	err := cmd.run(c, args)
	c.answer(err)
	c.counter.Count(cmd.name, activity.OutcomeOf(err), activity.Lookups{})
	c.showSessionCommand(cmd, args)
	c.afterReply(cmd.name)
}

// reject answers a command that may not run. Monitors never see it, since it may be a mistyped AUTH.
func (c *client) reject(t *task, err error) {
	c.refuse(t.session, err)
	name := t.name()
	if name != "" {
		c.counter.Count(name, activity.Rejected, activity.Lookups{})
	}
	c.afterReply(name)
}

// afterReply follows the reply to the named command. Within a transaction it does nothing, because
// CLIENT CACHING holds for all of one, and no push may come within the reply to EXEC.
func (c *client) afterReply(name string) {
	if !c.expectsPushes() || c.tx.open {
		return
	}
	if !strings.HasPrefix(name, "client|") {
		c.tracking.caching = false
	}
	c.push()
}
