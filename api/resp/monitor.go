package resp

import (
	"slices"

	"github.com/bitfield/bitfield/api/internal/activity"
	"github.com/bitfield/bitfield/api/internal/command"
	"github.com/bitfield/bitfield/internal/auth"
)

// errMonitoring refuses a monitor's commands on data. Redis counts monitors among its replicas.
var errMonitoring = command.Errorf("Replica can't interact with the keyspace")

// MONITOR
func (c *client) startMonitor([][]byte) error {
	switch {
	case c.tx.open:
		return command.Errorf("MONITOR isn't allowed for DENY BLOCKING client")
	case c.monitor != nil: // Redis does not answer either.
		return nil
	}
	c.monitor = c.server.activity.Monitors.Open(c.waker.wake, c.waker.hangUp)
	return c.ok()
}

func (c *client) stopMonitor() {
	if c.monitor != nil {
		c.monitor.Close()
		c.monitor = nil
	}
}

// quote returns a command on data as monitors see it, or "" if there are none.
func (c *client) quote(t *task, args [][]byte) string {
	monitors := &c.server.activity.Monitors
	if !monitors.Active() {
		return ""
	}
	if t.upload != nil {
		args = slices.Clone(args)
		args[t.spec.Value] = []byte("... (a long value)")
	}
	return monitors.Quote(args)
}

// show passes a result of quote to the monitors.
func (c *client) show(quoted string) {
	if quoted != "" {
		c.server.activity.Monitors.ShowQuoted(c.dialect.Database, c.address, quoted)
	}
}

// showQueued shows a command on data that a transaction has run. Its arguments were kept only if
// there was a monitor when it was queued.
func (c *client) showQueued(t *task) {
	if t.shown {
		return
	}
	t.shown = true
	if t.quoted == "" && c.server.activity.Monitors.Active() {
		t.quoted = `"` + t.spec.Name + `" "... (queued before MONITOR)"`
	}
	c.show(t.quoted)
}

// showSessionCommand shows a session command that has run.
func (c *client) showSessionCommand(cmd *sessionCommand, args [][]byte) {
	monitors := &c.server.activity.Monitors
	if !monitors.Active() || cmd.flags&unmonitored != 0 {
		return
	}
	if cmd.needs == auth.Visitor {
		args = redactSignIn(cmd, args)
	}
	monitors.Show(c.dialect.Database, c.address, args)
}

// redactSignIn hides the arguments of a command that needs no password. Any of them may be a
// mistyped or misplaced one, so only HELLO's version and keywords are spared.
func redactSignIn(cmd *sessionCommand, args [][]byte) [][]byte {
	args = slices.Clone(args)
	for i := 1; i < len(args); i++ {
		spared := cmd.name == "hello" && slices.ContainsFunc([]string{"2", "3", "auth", "setname"}, func(word string) bool {
			return command.IsExactly(args[i], word)
		})
		if !spared {
			args[i] = []byte(activity.Redacted)
		}
	}
	return args
}
